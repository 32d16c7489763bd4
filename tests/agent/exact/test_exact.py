import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from simaz_agent import NashSettings, Oracle, load_agent, nash_search
from simaz_agent.exact import GameTree, shapley_backup, solve_matrix
from simaz_agent.learners.nash_az import solve_trembling
from simaz_agent.paper.published import TRANSFER_STATE
from simaz_envs import make_game
from simaz_envs.core.checked import legal_masks
from tests.games import TableGame


def linear_program(payoffs):
    rows, columns = payoffs.shape
    constraints = np.c_[-payoffs.T, np.ones(columns)], np.zeros(columns), [[1] * rows + [0]], [1]
    return -linprog([0] * rows + [-1], *constraints, bounds=[(0, None)] * rows + [(None, None)]).fun


MATRICES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "many ties": lambda rng, shape: rng.integers(-1, 2, shape),
    "nearly tied": lambda rng, shape: rng.integers(2, size=shape) + 1e-9 * rng.normal(size=shape),
    "low rank": lambda rng, shape: rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])),
    "repeated rows": lambda rng, shape: rng.normal(size=(3, shape[1]))[rng.integers(3, size=shape[0])],
    "constant": lambda rng, shape: np.full(shape, rng.normal()),
}


@pytest.mark.parametrize("kind", MATRICES)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(1, 30),
    columns=st.integers(1, 30),
    scale=st.sampled_from([1e-12, 1, 1e9]),
)
def test_the_matrix_solver_against_linear_programming(kind, seed, rows, columns, scale):
    payoffs = MATRICES[kind](np.random.default_rng(seed), (rows, columns))
    value, first, second = solve_matrix(payoffs * scale)
    assert value / scale == pytest.approx(linear_program(payoffs), abs=1e-6)
    assert (payoffs @ second).max() - (first @ payoffs).min() < 1e-7
    assert min(*first, *second) >= 0 and (first.sum(), second.sum()) == pytest.approx((1, 1))


def test_a_large_matrix_and_a_batch(rng):
    payoffs = rng.normal(size=(2, 120, 90))
    np.testing.assert_allclose(solve_matrix(payoffs).value, [linear_program(one) for one in payoffs], atol=1e-7)


@pytest.mark.parametrize("payoffs", [[1, 2], [[]], [[1, np.nan]]])
def test_bad_matrices(payoffs):
    with pytest.raises(ValueError, match="payoffs must be"):
        solve_matrix(payoffs)


def test_the_published_tree():
    tree = GameTree(make_game("dubins_tag", "paper"), [TRANSFER_STATE], 5)
    assert (len(tree), len(tree.inner)) == (22_429, 2_492)
    assert tree.nash_gap(tree.solve().strategies) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("masked", [False, True])
def test_the_backup_against_repeated_linear_programs(masked, rng):
    game = TableGame(5, num_actions=(3, 4), masked=masked)
    values = leaves = rng.normal(size=game.size)
    masks = legal_masks(game, game.all_states())
    for depth in range(4):
        backup = shapley_backup(game, game.all_states(), depth, lambda states: leaves[states[:, 0]])
        np.testing.assert_allclose(backup, values, atol=1e-7)
        payoffs = game.rewards + game.discount * values[game.successors] * ~game.ends
        values = np.array(
            [linear_program(one[rows][:, columns]) for one, rows, columns in zip(payoffs, *masks, strict=True)]
        )


def test_the_nash_gap_by_hand():
    game = TableGame(size=1, num_actions=(2, 2))
    game.rewards[0], game.ends[:] = [[1, -1], [-1, 1]], False
    tree = GameTree(game, [[0]], 2)
    heads, fair = np.tile([1.0, 0], (5, 1)), np.full((5, 2), 0.5)
    assert tree.nash_gap((heads, fair)) == pytest.approx(1 + 0.8)
    assert tree.best_response(1, heads).actions.tolist() == [1] * 5
    with pytest.raises(ValueError, match="distribution"):
        tree.nash_gap((heads, 2 * fair))


def test_an_oversized_tree_is_refused():
    with pytest.raises(ValueError, match="limit of 20,000,000 edges"):
        GameTree(TableGame(size=2, num_actions=(80, 80)), [[0]], 9)


@pytest.mark.slow
@given(
    seed=st.integers(0, 10**6), masked=st.booleans(), depth=st.integers(1, 3), smoothing=st.sampled_from([0, 0.5, 1])
)
def test_anytime_search_ends_at_the_exact_value(seed, masked, depth, smoothing):
    game = TableGame(seed, masked=masked)
    oracle, settings = (
        Oracle(lambda states: np.cos(states[:, 0])),
        NashSettings(queries=999, depth=depth, smoothing=smoothing),
    )
    result, tree = nash_search(game, game.all_states(), oracle, settings), GameTree(game, game.all_states(), depth)
    np.testing.assert_allclose(result.value, tree.solve(oracle.value).values[: game.size], atol=1e-9)
    assert result.expansions.sum() == len(tree.inner)
    assert np.hstack(result.regrets).max() < 1e-9


@pytest.mark.slow
def test_selective_search_is_nearer_the_deep_value_than_full_width(dubins, rng):
    states, oracle = dubins.sample_initial(300, rng), load_agent("nash-az", dubins).oracle
    deep = shapley_backup(dubins, states, 4, oracle.value)
    selective = nash_search(dubins, states, oracle, NashSettings(queries=10, depth=4))
    assert selective.expansions.max() == 10
    assert np.abs(selective.value - deep).mean() < np.abs(shapley_backup(dubins, states, 2, oracle.value) - deep).mean()


def test_a_spent_time_limit_still_gives_the_root(sda, rng):
    states = sda.sample_initial(3, rng)
    result = nash_search(sda, states, settings=NashSettings(queries=10_000, seconds=1e-12))
    assert result.expansions.tolist() == [1, 1, 1]
    np.testing.assert_allclose(result.value, shapley_backup(sda, states, 1))


@pytest.mark.parametrize("tremble", [0.0, 0.05, 0.9])
def test_trembling_games_are_solved_as_by_a_linear_program(tremble):
    game = TableGame(2, size=20, num_actions=(3, 4), masked=True)
    values, strategies = solve_trembling(game.rewards, game.masks, tremble)
    for state, (rows, columns) in enumerate(zip(*game.masks, strict=True)):
        legal = game.rewards[state][np.ix_(rows, columns)]
        one_slips = legal.mean(axis=0, keepdims=True) + legal.mean(axis=1, keepdims=True)
        expected = (1 - tremble) ** 2 * legal + tremble * (1 - tremble) * one_slips + tremble**2 * legal.mean()
        assert values[state] == pytest.approx(linear_program(expected), abs=1e-7)
        assert (strategies[0][state, rows] @ expected).min() == pytest.approx(values[state], abs=1e-7)
        assert (expected @ strategies[1][state, columns]).max() == pytest.approx(values[state], abs=1e-7)
