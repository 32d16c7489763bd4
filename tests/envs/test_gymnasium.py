import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from tests.games import out_of_range

DUBINS = "simaz/DubinsTag-v0"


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
    with env.lookahead():
        expected = [env.step(1)[0].tolist() for _ in range(4)]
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
