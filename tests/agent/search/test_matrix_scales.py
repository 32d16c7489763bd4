"""The matrix solver against exact rational arithmetic, on payoffs of very different sizes."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from simaz_agent import NashSettings, nash_search
from simaz_agent.evaluation.statistics import nash_mixture
from simaz_agent.exact import shapley_backup, solve_matrix
from tests.games import TableGame

rational = np.vectorize(Fraction, otypes=[object])


def equalise(square):
    """The weights on the columns that make all rows pay alike, by Gauss-Jordan elimination, or None."""
    size = len(square)
    system = [[*row, Fraction(-1), Fraction(0)] for row in square] + [[Fraction(1)] * size + [Fraction(0), Fraction(1)]]
    for k in range(size + 1):
        system[k:] = sorted(system[k:], key=lambda row: row[k] == 0)
        if not system[k][k]:
            return None
        pivot = [entry / system[k][k] for entry in system[k]]
        system = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in system]
        system[k] = pivot
    return np.array([row[-1] for row in system[:size]])


def exact_solution(payoffs):
    """The value, and the largest entry that an equilibrium uses. Some square part has one (Shapley and Snow)."""
    game = rational(payoffs)
    for size in range(1, min(game.shape) + 1):
        for rows in map(list, combinations(range(game.shape[0]), size)):
            for columns in map(list, combinations(range(game.shape[1]), size)):
                part = game[np.ix_(rows, columns)]
                if (second := equalise(part)) is None or min(second) < 0:
                    continue
                if (first := equalise(part.T)) is None or min(first) < 0:
                    continue
                if (value := max(game[:, columns] @ second)) == min(first @ game[rows]):
                    return value, np.abs(part[np.ix_(first > 0, second > 0)]).max()
    raise AssertionError("every game has an equilibrium")


def signs(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


def with_penalties(rng, shape):
    payoffs = rng.normal(size=shape) * 10.0 ** rng.integers(-6, 1)
    payoffs[rng.integers(shape[0])] = -(10.0 ** rng.integers(6, 13))
    payoffs[:, rng.integers(shape[1])] *= 1 if rng.random() < 0.5 else -1e3
    return payoffs


KINDS = {
    "any size": lambda rng, shape: signs(rng, shape) * 10 ** rng.uniform(-6, 12, shape),
    "positive": lambda rng, shape: 10 ** rng.uniform(-6, 12, shape),
    "huge entries that cancel": lambda rng, shape: signs(rng, shape) * rng.choice([1e-6, 3e-6, 1, 1e12], shape),
    "penalties": with_penalties,
    "scaled rows": lambda rng, shape: rng.normal(size=shape) * 10 ** rng.uniform(-6, 12, (shape[0], 1)),
    "scaled columns": lambda rng, shape: rng.normal(size=shape) * 10 ** rng.uniform(-6, 12, shape[1]),
    "the range of float64": lambda rng, shape: signs(rng, shape) * 10 ** rng.uniform(-100, 100, shape),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_value_and_both_strategies_are_exact_to_1e_7(kind, rng):
    for _ in range(120):
        payoffs = KINDS[kind](rng, tuple(rng.integers(2, 6, 2)))
        (value, used), found = exact_solution(payoffs), solve_matrix(payoffs)
        first, second, game = rational(found.row_strategy), rational(found.column_strategy), rational(payoffs)
        assert abs(Fraction(found.value) - value) <= 1e-7 * used
        # A huge reply can magnify the last bit of a probability, which no float64 answer can avoid.
        assert (first @ game >= value - 1e-7 * used - 2e-16 * (first @ abs(game))).all()
        assert (game @ second <= value + 1e-7 * used + 2e-16 * (abs(game) @ second)).all()
        assert min(*first, *second) >= 0 and (float(first.sum()), float(second.sum())) == pytest.approx((1, 1))


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("penalty", [1e9, 1e18, 1e299])
def test_a_forbidden_row(penalty, offset):
    value, first, second = solve_matrix(np.array([[2, -1], [-1, 1], [-penalty, -penalty]]) + offset)
    np.testing.assert_allclose([value - offset, *first, *second], [0.2, 0.4, 0.6, 0, 0.4, 0.6], atol=1e-9)


def test_a_forbidden_row_in_a_large_game(rng):
    payoffs = rng.normal(size=(40, 45))
    plain, found = solve_matrix(payoffs), solve_matrix(np.vstack([payoffs, np.full(45, -1e12)]))
    np.testing.assert_allclose([found.value, *found.row_strategy], [plain.value, *plain.row_strategy, 0], atol=1e-9)


def test_a_penalty_is_as_good_as_a_mask_in_search():
    penalised, masked = TableGame(4, num_actions=(4, 3)), TableGame(4, num_actions=(4, 3))
    penalised.rewards[:, 3], penalised.thread_safe = -1e12, True
    masked.masks = [np.tile(np.arange(4) < 3, (6, 1)), np.ones((6, 3), bool)]
    states = np.tile(masked.all_states(), (44, 1))  # Two chunks, so that both threads call back into Python.
    expected = shapley_backup(masked, states, 2)
    found = nash_search(penalised, states, settings=NashSettings(queries=99, depth=2), threads=2)
    np.testing.assert_allclose(found.value, expected, atol=1e-9)
    np.testing.assert_allclose(shapley_backup(penalised, states[:6], 2), expected[:6], atol=1e-9)


@pytest.mark.parametrize("loss", [1e4, 1e9])
def test_a_hopeless_agent_does_not_upset_the_ranking(loss):
    advantage = np.array([[0, 1, -2, loss], [-1, 0, 3, loss], [2, -3, 0, loss], [-loss, -loss, -loss, 0]])
    np.testing.assert_allclose(nash_mixture(advantage), [3 / 6, 2 / 6, 1 / 6, 0], atol=1e-5)
