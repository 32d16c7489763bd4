import copy
import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from tests.games import out_of_range

DUBINS, SDA = "simaz/DubinsTag-v0", "simaz/SDACustody-v0"


def test_the_opponent_sees_its_own_seat_and_the_reward_is_ours():
    seats = []
    env = gymnasium.make(DUBINS, seat=1, opponent=lambda observation: seats.append(observation[-1]) or 1)
    observation, _ = env.reset(options={"state": [5, 5, 0, 9, 9, 0]})
    assert (observation[-1], env.step(0)[1:3], seats) == (1, (-1.0, True), [0])


def test_snapshots_and_copies_include_the_opponents_randomness():
    env = gymnasium.make(DUBINS, preset="paper", opponent="random").unwrapped
    env.reset(seed=0)
    env.step(1)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    snapshot, expected = env.clone_state(), [env.step(1)[0].tolist() for _ in range(4)]
    env.restore_state(snapshot)
    assert all([twin.step(1)[0].tolist() for _ in range(4)] == expected for twin in twins)


def test_bad_opponents():
    with pytest.raises(ValueError, match="load_agent"):
        gymnasium.make(DUBINS, opponent="sm-az")
    with pytest.raises(ValueError, match="seat must be 0 or 1"):
        gymnasium.make(DUBINS, seat=2)
    env = gymnasium.make(DUBINS, opponent=out_of_range)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="7 for agent 'opponent'"):
        env.step(0)


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_native_vector_env_agrees_with_gymnasiums(mode, seat, rng):
    options = {"num_envs": 5, "preset": "paper", "seat": seat, "opponent": "heuristic", "max_cycles": 7}
    native = gymnasium.make_vec(DUBINS, autoreset_mode=mode, **options)
    plain = gymnasium.make_vec(DUBINS, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] == mode and type(native).__name__ == "SingleSeatVectorEnv"
    np.testing.assert_array_equal(native.reset(seed=0)[0], plain.reset(seed=0)[0])
    endings = np.zeros(2)
    for _ in range(150):
        actions = rng.choice(3, size=5, p=[0.15, 0.7, 0.15])
        (*ours, our_info), (*theirs, their_info) = native.step(actions), plain.step(actions)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(*([*info.pop("final_obs", [])] for info in (our_info, their_info)))
        np.testing.assert_equal(our_info, their_info)
        endings += ours[2].sum(), ours[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            with pytest.raises(RuntimeError, match="has ended"):
                native.step(actions)
            np.testing.assert_array_equal(*(env.reset(options={"reset_mask": ended})[0] for env in (native, plain)))
    assert endings[0] > 0 and (endings[1] > 0 or seat == 1)  # The heuristic attacker is too quick to time out.


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
@pytest.mark.parametrize("seed", [None, 0])
def test_vector_copies_start_apart(mode, seed):
    observations, _ = gymnasium.make_vec("simaz/SDACustody-v0", 4, vectorization_mode=mode).reset(seed=seed)
    assert len(np.unique(observations, axis=0)) == 4


def test_vector_misuse():
    envs = gymnasium.make_vec(DUBINS, 2)
    with pytest.raises(RuntimeError, match="reset"):
        envs.step([0, 0])
    envs.reset(seed=0)
    before = envs.game_state
    with pytest.raises(ValueError, match="Valid: 0, 1, 2"):
        envs.step([0, 3])
    np.testing.assert_array_equal(envs.game_state, before)


def length(env):
    env.reset(seed=0)
    action = np.ones(env.action_space.shape, int)
    return next(step for step in range(1, 999) if np.any(env.step(action)[3]))


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, 50),
        ({"max_episode_steps": 200}, 200),
        ({"max_episode_steps": 20}, 20),
        ({"max_cycles": 200}, 200),
        ({"max_cycles": 70, "max_episode_steps": 200}, 70),
        ({"max_cycles": 200, "max_episode_steps": 70}, 70),
    ],
)
def test_gymnasiums_name_for_the_time_limit(options, steps):
    single = gymnasium.make(SDA, **options)
    vectors = [gymnasium.make_vec(SDA, 2, vectorization_mode=mode, **options) for mode in (None, "sync")]
    assert [length(env) for env in (single, gymnasium.make(single.spec), *vectors)] == [steps] * 4
    assert single.unwrapped.game.max_cycles == steps


def test_a_time_limit_in_a_users_own_registration():
    spec = dataclasses.replace(gymnasium.spec(SDA), id="Longer-v0", max_episode_steps=80)
    assert length(gymnasium.make(spec)) == length(gymnasium.make_vec(spec, 2)) == 80


def test_observe_repeats_the_last_observation():
    for env in (gymnasium.make(DUBINS, seat=1), gymnasium.make_vec(DUBINS, 3, seat=1)):
        env.reset(seed=0)
        np.testing.assert_array_equal(env.step(env.action_space.sample())[0], env.unwrapped.observe())


def test_too_many_environments_are_refused(monkeypatch):
    monkeypatch.setenv("SIMAZ_MAX_GB", "100")
    with pytest.raises(ValueError, match=r"num_envs=1,000,000,000 would take .* the limit here is 100.0 GB"):
        gymnasium.make_vec(DUBINS, 10**9)
