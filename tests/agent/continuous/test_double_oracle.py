"""The search of `nash-az` in continuous games, against known values."""

import numpy as np
import pytest
from scipy.optimize import linprog

from simaz_agent import (
    DoubleOracleSettings,
    NashSettings,
    Oracle,
    benchmark,
    cross_play,
    double_oracle,
    exact,
    exploit,
    load_agent,
    nash_search,
    record_episode,
    sm_mcts,
)
from simaz_envs import discretize
from tests.continuous_games import ONE_SHOT_VALUES, LinearQuadratic, Tug, squared_distance

START = np.zeros((1, 1))


@pytest.mark.parametrize("make", ONE_SHOT_VALUES)
def test_it_finds_the_value_of_a_one_shot_game_with_strategies_that_guarantee_it(make):
    game, value = make(), ONE_SHOT_VALUES[make]
    found = double_oracle(game, START)
    assert found.value[0] == pytest.approx(value, abs=1e-3)
    line = np.linspace(game.action_spaces[0].low[0], 1, 20_001, dtype=float)[:, None]
    first, second = found.strategies
    assert (game.payoff(first.controls[0].T, line) @ first.probabilities[0]).min() > value - 1e-3
    assert (game.payoff(line, second.controls[0].T) @ second.probabilities[0]).max() < value + 1e-3


def test_it_leaves_a_grid_that_misses_the_equilibrium():
    game, ends = squared_distance(), [[0.0], [1.0]]
    assert double_oracle(game, START, settings=DoubleOracleSettings(rounds=0), points=ends).value == 0.5
    found = double_oracle(game, START, points=ends)
    assert found.value[0] == pytest.approx(0.25, abs=1e-3)
    assert (found.strategies[1].controls[0].T @ found.strategies[1].probabilities[0]) == pytest.approx(0.5, abs=0.02)


def test_with_the_riccati_values_it_finds_the_riccati_controls(rng):
    game = LinearQuadratic()
    states = game.sample_initial(50, rng)
    found = double_oracle(game, states, Oracle(value=game.values))
    assert found.value == pytest.approx(game.values(states), abs=2e-3)
    for mixture, gains in zip(found.strategies, game.riccati()[1], strict=True):
        assert (mixture.controls[:, :, 0] * mixture.probabilities).sum(axis=1) == pytest.approx(
            states @ gains, abs=0.04
        )


def test_without_rounds_it_is_the_search_of_the_grid(tag, dubins, rng):
    oracle, states = load_agent("nash-az", dubins).oracle, tag.sample_initial(20, rng)

    settings = DoubleOracleSettings(rounds=0, queries=10_000, depth=3)
    expected = nash_search(dubins, states, oracle, NashSettings(queries=10_000, depth=3)).value
    assert double_oracle(tag, states, oracle, settings, points=tag.discrete_points).value == pytest.approx(expected)


def test_the_results_do_not_depend_on_threads_or_on_the_batch(tag, dubins, rng):
    oracle, states = load_agent("nash-az", dubins).oracle, tag.sample_initial(600, rng)
    settings = DoubleOracleSettings(rounds=2, candidates=4, refinements=1)
    one, two = (double_oracle(tag, states, oracle, settings, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.value, two.value) and np.array_equal(one.strategies[0][0], two.strategies[0][0])
    assert double_oracle(tag, states[-1:], oracle, settings).value == pytest.approx(one.value[-1:])
    assert double_oracle(tag, states[:0]).strategies[1].controls.shape == (0, 1, 2)


def test_chance_is_sampled_from_the_callers_generator(rng):
    game, states = Tug(), np.zeros((3, 1))
    with pytest.raises(ValueError, match="pass rng"):
        double_oracle(game, states)
    settings = DoubleOracleSettings(rounds=2, outcomes=64)
    first, again = (double_oracle(game, states, settings=settings, rng=np.random.default_rng(1)) for _ in range(2))
    assert np.array_equal(first.value, again.value)
    assert first.value == pytest.approx(np.tanh(0.1), abs=0.02)  # One pulls and braces fully, and the other pulls back.


def test_a_grid_brings_the_exact_tools_and_says_that_it_is_another_game():
    game, points = squared_distance(), np.array([[0.0], [0.4], [1.0]])
    matrix = (points - points.T) ** 2
    program = linprog([0, 0, 0, -1], np.c_[-matrix.T, np.ones(3)], np.zeros(3), [[1, 1, 1, 0]], [1])
    solution = exact.solve(coarse := discretize(game, points))
    assert solution.value(START)[0] == pytest.approx(-program.fun, abs=1e-4)

    assert "only a grid of 3 × 3 controls" in exploit(coarse, "random", exact=True, progress=False).verdict()
    assert "of that discrete game" in cross_play(coarse, ["random"], episodes=2).game["caveats"][0]
    returns = cross_play(game, {"solved": solution, "middle": lambda _: [0.5]}, episodes=20).returns
    assert returns[0, 1] == pytest.approx(0.25)


def test_the_discrete_tools_name_discretize(tag, rng):
    states = tag.sample_initial(1, rng)
    for tool in (
        lambda: nash_search(tag, states),
        lambda: sm_mcts(tag, states, rng),
        lambda: exact.solve(tag),
        lambda: exact.GameTree(tag, states[0], 1),
        lambda: load_agent("equilibrium", tag),
        lambda: exploit(tag, "random", exact=True),
        lambda: benchmark(tag, "never", exact=True),
        lambda: record_episode(tag, "random", "random", "never.html", exact=True),
    ):
        with pytest.raises(TypeError, match=r"needs discrete actions.*discretize"):
            tool()
