"""Users' continuous games, PettingZoo's, and `discretize`."""

import pickle

import numpy as np
import pytest
from gymnasium import spaces

import simaz_envs
from simaz_envs import ContinuousGame, Game, PettingZooGame, as_parallel_env, check_game, discretize, make_game
from tests.continuous_games import LinearQuadratic, Tug, squared_distance


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [squared_distance, LinearQuadratic, Tug])
def test_sound_games_pass(make):
    check_game(make())
    check_game(discretize(make()))


@pytest.mark.parametrize(
    "boxes",
    [
        None,
        spaces.Box(0, 1, (1,)),
        (spaces.Box(0, 1, (1,)), spaces.Discrete(2)),
        (spaces.Box(0, np.inf, (1,)),) * 2,
        (spaces.Box(0, 1, (2, 2)),) * 2,
        (spaces.Box(0, 3, (1,), int),) * 2,
    ],
)
def test_wrong_action_spaces(boxes):
    game = LinearQuadratic()
    game.action_spaces = boxes
    for tool in (check_game, as_parallel_env, discretize):
        with pytest.raises(ValueError, match="action_spaces of LinearQuadratic must be a pair"):
            tool(game)


def test_a_step_that_mixes_rows_is_found():
    class Mixing(LinearQuadratic):
        def step(self, states, controls_1, controls_2):
            return super().step(states, controls_1 - controls_1.mean(), controls_2)

    with pytest.raises(ValueError, match="mixes the rows"):
        check_game(Mixing())


def test_a_grid_steps_by_its_points(rng):
    game = LinearQuadratic()
    coarse = discretize(game, ([[-1], [0.25]], [[-2], [0], [1.5]]))
    assert isinstance(coarse, Game) and coarse.num_actions == (2, 3)
    assert coarse.action_names == [["(-1)", "(0.25)"], ["(-2)", "(0)", "(1.5)"]]
    states = game.sample_initial(4, rng)
    expected = game.step(states, np.full((4, 1), 0.25), np.full((4, 1), 1.5))
    for stepped, expanded, own in zip(
        coarse.step(states, [1] * 4, [2] * 4), coarse.expand(states), expected, strict=True
    ):
        assert np.allclose(stepped, own) and np.allclose(expanded[:, 1, 2], own)


def test_points_on_a_line_may_be_plain_numbers():
    assert discretize(LinearQuadratic(), np.linspace(-1, 1, 5)).points[1].shape == (5, 1)


def test_two_points_are_not_taken_for_two_seats():
    assert discretize(make_game("dubins_tag", continuous_actions=True), [[-1, 1], [1, 1]]).num_actions == (2, 2)


def test_the_default_grid_spans_each_box():
    first, second = discretize(Tug()).points
    assert first.shape == (9, 2) and {*first.ravel()} == {0, 0.5, 1}
    assert np.allclose(second.ravel(), [-3, -2, -1, 0, 1, 2, 3])


@pytest.mark.parametrize(
    "points,message",
    [
        ([[-1, 0, 1]], r"must have shape \[K, 1\], got \[1, 3\]"),
        (5, "must have shape"),
        (np.zeros((0, 1)), "must have shape"),
        ([[0], [1.5]], r"\[1.5\] is outside the action space of player_0"),
        ([[np.nan]], "outside"),
        ([["left"]], "array of numbers"),
    ],
)
def test_wrong_points(points, message):
    with pytest.raises(ValueError, match=message):
        discretize(LinearQuadratic(), points)


def test_a_discrete_game_is_not_discretized(dubins):
    with pytest.raises(TypeError, match="discrete already"):
        discretize(dubins)


def test_our_own_environment_comes_back_as_the_same_game(rng):
    env = simaz_envs.dubins_tag_v0.parallel_env(continuous_actions=True)
    game = PettingZooGame(env, discount=0.95)
    assert isinstance(game, ContinuousGame) and not isinstance(game, Game)
    observations, _ = env.reset(seed=4)
    controls = rng.uniform(-1, 1, (2, 2)).astype("f")
    reached = game.step(game.states_of(env), controls[:1], controls[1:])[0]
    observations = env.step(dict(zip(env.agents, controls, strict=True)))[0]
    assert np.array_equal(game.observe(reached)[0], np.concatenate(list(observations.values())))
    assert pickle.loads(pickle.dumps(game)).action_spaces == game.action_spaces


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:simple_tag")
def test_mpe2_plays_as_in_its_own_loop(rng):
    simple_tag = pytest.importorskip("mpe2.simple_tag_v4")
    env = simple_tag.parallel_env(num_good=1, num_adversaries=1, num_obstacles=0, continuous_actions=True)
    game = PettingZooGame(env, zero_sum=True, discount=0.9)
    assert game.action_spaces[0] == spaces.Box(0, 1, (5,))
    check_game(game)
    observations, infos = env.reset(seed=0)
    states = game.states_of(env, observations=observations, infos=infos)
    for controls in rng.random((10, 2, 5), dtype="f"):
        states, reward, _ = game.step(states, controls[:1], controls[1:])
        observations, rewards, *_ = env.step(dict(zip(env.agents, controls, strict=True)))
        assert np.array_equal(game.observe(states)[0], np.concatenate(list(observations.values())))
        assert reward[0] == pytest.approx(-np.diff(list(rewards.values()))[0] / 2)
