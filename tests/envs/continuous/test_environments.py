"""All four forms with `Box` actions."""

import copy
import pickle
from functools import partial
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo import test as checks

import simaz_envs
from simaz_envs import as_aec_env, as_gymnasium_env, as_parallel_env, as_vector_env, make_game
from simaz_envs.environments.controls import ControlEnv
from simaz_envs.environments.registration import gymnasium_id
from simaz_envs.games import GAMES
from tests.continuous_games import BUILT_IN, Tug
from tests.envs.environments.test_conformance import PETTINGZOO_CHECKS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[*BUILT_IN, "own"])
def game(request):
    return Tug() if request.param == "own" else make_game(request.param, continuous_actions=True)


def seeded(factory, **options):
    env = factory(continuous_actions=True, **options)
    env.reset(seed=1)
    for seat, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(seat)
    return env


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("check", PETTINGZOO_CHECKS)
def test_pettingzoo(name, check):
    real = getattr(simaz_envs, f"{name}_v0")
    check(SimpleNamespace(env=partial(seeded, real.env), parallel_env=partial(seeded, real.parallel_env)))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("seat", [0, 1])
def test_gymnasium(name, seat):
    env = gymnasium.make(gymnasium_id(GAMES[name]), continuous_actions=True, seat=seat, opponent="random")
    assert env.action_space == gymnasium.spaces.Box(-1, 1, (len(env.unwrapped.game.action_names),))
    check_env(env.unwrapped)


def test_a_game_of_ones_own_passes_the_parallel_check():
    checks.parallel_api_test(as_parallel_env(Tug()), 50)


def random_actions(env, rng):
    spaces = {agent: env.action_space(agent) for agent in env.agents}
    return {agent: rng.uniform(1.5 * own.low, 1.5 * own.high).astype("f") for agent, own in spaces.items()}


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_fast_path_plays_as_the_game_does(name, rng):
    game = make_game(name, continuous_actions=True)
    fast, plain = as_parallel_env(game), ControlEnv(game)
    assert data_equivalence(fast.reset(seed=3)[0], plain.reset(seed=3)[0])
    while fast.agents:
        actions = random_actions(fast, rng)
        ours, theirs = fast.step(actions), plain.step(actions)
        assert ours[1:4] == theirs[1:4] and np.array_equal(fast.game_state, plain.game_state)
        assert not fast.agents or data_equivalence(ours[0], theirs[0], exact=True)  # Only the fast path sees an end.


def test_the_infos_count_the_delta_v_of_partial_burns():
    env = simaz_envs.sda_custody_v0.parallel_env(continuous_actions=True)
    env.reset(seed=0)
    for share in (0.25, -7.0):
        info = env.step({"observer_0": np.array([share]), "target_0": [0]})[4]["target_0"]
    assert (info["observer_delta_v"], info["target_delta_v"]) == (1.25 * env.game.config.observer_burn, 0)


def wrong_actions(space):
    size = space.shape[0]
    return [
        (np.full(size, np.nan, "f"), "NaN"),
        ([np.nan] * size, "NaN"),
        (np.zeros(size + 1, "f"), "must have shape"),
        (np.zeros((1, size)), "must have shape"),
        (1, "takes no action's number"),
        (None, "array of numbers"),
        (np.ones(size, bool), "array of numbers"),
        ([[0], [0, 1]], "array of numbers"),
    ]


@pytest.mark.parametrize("seat", [0, 1])
def test_a_wrong_action_leaves_each_form_as_it_was(game, seat, rng):
    agent = game.agents[seat]
    parallel, turns, single = as_parallel_env(game), as_aec_env(game), as_gymnasium_env(game, seat, "random")
    for env in (parallel, turns, single):
        env.reset(seed=0)
    valid = random_actions(parallel, rng)
    if seat:
        turns.step(valid[game.agents[0]])
    steps = {parallel: lambda action: parallel.step(valid | {agent: action}), turns: turns.step, single: single.step}
    for env, step in steps.items():
        before = pickle.dumps(env.clone_state())
        for action, message in wrong_actions(game.action_spaces[seat]):
            with pytest.raises(ValueError, match=f"{agent}.*{message}"):
                step(action)
        assert pickle.dumps(env.clone_state()) == before


def test_a_wrong_batch_leaves_the_vector_form_as_it_was(game):
    env = as_vector_env(game, 3, opponent="random")
    env.reset(seed=0)
    before, actions = env.clone_state(), env.action_space.sample()
    actions[2, 0] = np.nan
    for wrong, message in ((actions, "NaN"), (actions[:2], "shape"), (np.zeros(3, int), "no action's number")):
        with pytest.raises(ValueError, match=message):
            env.step(wrong)
    assert env.clone_state() == before


def test_a_held_control_is_in_the_snapshot_and_is_not_the_callers_array(game, rng):
    env = as_aec_env(game)
    env.reset(seed=0)
    first, second = random_actions(env, rng).values()
    env.step(first)
    snapshot = pickle.loads(pickle.dumps(env.clone_state()))
    first[:] = 0
    env.step(second)
    after = env.game_state
    env.restore_state(snapshot)
    env.step(second)
    assert np.array_equal(env.game_state, after)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_form_repeats_from_a_snapshot_against_a_pool(game, mode):
    rest = np.zeros(game.action_spaces[0].shape)
    env = as_vector_env(game, 5, 1, ["random", lambda observation: rest], autoreset_mode=mode, max_episode_steps=4)
    env.action_space.seed(0)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    snapshot, twin, actions = env.clone_state(), copy.deepcopy(env), [env.action_space.sample() for _ in range(12)]
    first = [env.step(own)[:4] for own in actions]
    env.restore_state(snapshot)
    assert all(data_equivalence([one.step(own)[:4] for own in actions], first, exact=True) for one in (env, twin))
    assert any(step[3].any() for step in first)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_vector_form_steps_as_the_game_does(name):
    envs = gymnasium.make_vec(gymnasium_id(GAMES[name]), 6, continuous_actions=True, seat=1)
    envs.reset(seed=0)
    game, states, actions = envs.game, envs.game_state, envs.action_space.sample()
    rewards = envs.step(actions)[1]
    expected = game.step(states, game.heuristic(states, 0), actions)
    assert np.array_equal(envs.game_state, expected[0]) and np.array_equal(rewards, -expected[1])


def test_lookahead_puts_the_episode_back(game):
    env = gymnasium.wrappers.RecordEpisodeStatistics(as_gymnasium_env(game, opponent="random"))
    env.reset(seed=0)
    before = env.unwrapped.game_state
    with simaz_envs.lookahead(env):
        env.step(env.action_space.sample())
        assert not np.array_equal(env.unwrapped.game_state, before)
    assert np.array_equal(env.unwrapped.game_state, before)


def test_a_snapshot_of_the_discrete_game_is_refused():
    discrete, env = (simaz_envs.dubins_tag_v0.parallel_env(continuous_actions=flag) for flag in (False, True))
    discrete.reset(seed=0)
    with pytest.raises(ValueError, match="is from dubins_tag, but"):
        env.restore_state(discrete.clone_state())


@pytest.mark.slow
def test_frames_show_partial_burns_and_uneven_controls(game, rng):
    env = as_parallel_env(game, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(random_actions(env, rng))
    assert (env.render() != first).any()


def test_supersuit_can_skip_frames(game, rng):
    env = pytest.importorskip("supersuit").frame_skip_v0(as_parallel_env(game), 2)
    env.reset(seed=0)
    env.step(random_actions(env, rng))
    assert env.unwrapped.episode_step == 2
