"""Exact solution of zero-sum matrix games, compiled. The row player maximises.

The simplex method in float64 loses small payoffs beside huge ones. So each answer is checked
against the game itself, and one that fails is worked out again with more digits.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from simaz_agent.search.precise import solve_precisely
from simaz_envs.arrays import Array
from simaz_envs.jit import helper_kernel, inline_kernel, kernel, python_calling_kernel

# Payoffs are scaled to [1, 2] first.
_TOLERANCE = 1e-11
_SLACK = 1e-9  # Any less, and nearly tied payoffs force pivots so small that they amplify rounding.

ACCURACY = 1e-8  # Of an answer, relative to the payoffs that its equilibrium uses.
_ROUNDING = 2.0**-52
_LARGE_GAME = 64  # actions of both players


class Workspace(NamedTuple):
    """Scratch arrays for `solve`, since kernels do not allocate."""

    tableau: Array  # [A1 + 1, A2 + 1]
    kept: Array  # [A1 + A2], the legal actions
    labels: Array  # [A1 + A2], the simplex method's variables


def make_workspace(rows: int, columns: int) -> Workspace:
    return Workspace(np.empty((rows + 1, columns + 1)), *np.empty((2, rows + columns), dtype=np.int64))


@helper_kernel
def _pivot(tableau: Array, rows: int, columns: int, row: int, column: int) -> None:
    inverse = 1 / tableau[row, column]
    tableau[row, column] = 1.0
    for j in range(columns + 1):
        tableau[row, j] *= inverse
    for i in range(rows + 1):
        if i != row:
            factor, tableau[i, column] = tableau[i, column], 0.0
            for j in range(columns + 1):
                tableau[i, j] -= factor * tableau[row, j]


@helper_kernel
def _simplex(tableau: Array, labels: Array, rows: int, columns: int) -> None:
    """Maximise sum(y) subject to Q y <= 1. `labels` holds the basic variables, then the others."""
    for step in range(1000 * (rows + columns)):
        bland = step > 20 * (rows + columns)  # Bland's rule is slow but cannot cycle.
        column: Any = np.int64(-1)
        for j in range(columns):
            if tableau[rows, j] < -_TOLERANCE and (
                column < 0
                or (labels[rows + j] < labels[rows + column] if bland else tableau[rows, j] < tableau[rows, column])
            ):
                column = j
        if column < 0:
            return
        # Harris's ratio test: among the rows that nearly tie, the largest pivot is the most accurate.
        limit = np.inf
        for i in range(rows):
            if tableau[i, column] > _TOLERANCE:
                limit = min(limit, (max(tableau[i, columns], 0.0) + _SLACK) / tableau[i, column])
        row: Any = np.int64(-1)
        for i in range(rows):
            ties = tableau[i, column] > _TOLERANCE and tableau[i, columns] / tableau[i, column] <= limit
            if ties and (row < 0 or (labels[i] < labels[row] if bland else tableau[i, column] > tableau[row, column])):
                row = i
        if row < 0:
            return
        tableau[row, columns] = max(tableau[row, columns], 0.0)
        _pivot(tableau, rows, columns, row, column)
        labels[row], labels[rows + column] = labels[rows + column], labels[row]


@helper_kernel
def _safest(payoffs: Array, own: Array, other: Array, sign: float) -> tuple[int, float]:
    """The best pure action by its worst case, for `payoffs` [own, other] times `sign`.

    Ties go to the best sum, which punishes mistakes and avoids weakly dominated actions.
    """
    best, best_worst, best_sum = 0, -np.inf, -np.inf
    for i in own:
        worst, total = np.inf, 0.0
        for j in other:
            worst = min(worst, sign * payoffs[i, j])
            total += sign * payoffs[i, j]
        if worst > best_worst or (worst == best_worst and total > best_sum):
            best, best_worst, best_sum = i, worst, total
    return best, sign * best_worst


@inline_kernel
def _holds(
    payoffs: Array, rows: Array, columns: Array, strategies: Array, value: float, at_stake: float, enough: float
) -> bool:
    """Whether neither player can gain on `value`. `at_stake` is the gap between the pure strategies' guarantees."""
    split, error, largest, smallest, typical = payoffs.shape[0], 0.0, 0.0, np.inf, 0.0
    for i in rows:
        reply = 0.0
        for j in columns:
            reply += payoffs[i, j] * strategies[split + j]
            size = abs(payoffs[i, j])
            largest, smallest = max(largest, size), min(smallest, size if size > 0.0 else np.inf)
            typical += strategies[i] * size * strategies[split + j]
        error = max(error, reply - value)
    for j in columns:
        reply = 0.0
        for i in rows:
            reply += payoffs[i, j] * strategies[i]
        error = max(error, value - reply)
    count = len(rows) + len(columns)
    rounding = count * _ROUNDING * largest
    # Whichever payoffs the true equilibrium uses, the largest is at least this. Judging by our own
    # answer's could flatter it, but a large game worth about 0 has no other bound that float64 can meet.
    used = max(abs(value), smallest, 0.01 * typical if count > _LARGE_GAME else 0.0)
    is_close = error + rounding < ACCURACY * used and error <= ACCURACY * at_stake + 8 * count * _ROUNDING * used
    return (is_close or error + rounding < enough) and abs(
        value
    ) + typical < np.inf  # Also false for NaN, which `max` would hide.


@python_calling_kernel
def _solve_again(payoffs: Array, legal: Array, strategies: Array) -> float:
    with numba.objmode(value="float64"):
        value = solve_precisely(payoffs, legal, strategies)
    return value


@helper_kernel
def solve(payoffs: Array, legal: Array, strategies: Array, workspace: Workspace, enough: float) -> float:
    """Write an equilibrium of finite `payoffs` [A1, A2] into `strategies` [A1 + A2], and return its value.

    `legal` [A1 + A2] must leave each player an action. An answer that is within `enough` is accepted at any scale.
    """
    split, (tableau, kept, labels) = payoffs.shape[0], workspace
    rows = count = np.int64(0)  # For a plain 0, Numba would compile the helpers twice.
    for a in range(len(strategies)):
        strategies[a] = 0.0
        if legal[a]:
            kept[count] = a if a < split else a - split
            rows += a < split
            count += 1
    columns = count - rows
    row, floor = _safest(payoffs, kept[:rows], kept[rows:count], 1.0)
    column, ceiling = _safest(payoffs.T, kept[rows:count], kept[:rows], -1.0)
    if floor >= ceiling:
        strategies[row] = strategies[split + column] = 1.0
        return floor

    low, high = np.inf, -np.inf
    for i in range(rows):
        for j in range(columns):
            tableau[i, j] = payoffs[kept[i], kept[rows + j]]
            low, high = min(low, tableau[i, j]), max(high, tableau[i, j])
    for i in range(rows):
        for j in range(columns):
            tableau[i, j] = 1 + (tableau[i, j] - low) / (high - low)
        tableau[i, columns] = 1.0
    for j in range(columns + 1):
        tableau[rows, j] = -1.0 if j < columns else 0.0
    for k in range(count):
        labels[k] = k
    _simplex(tableau, labels, rows, columns)

    total_1 = total_2 = 0.0
    for j in range(columns):
        if labels[rows + j] < rows:
            strategies[kept[labels[rows + j]]] = weight = max(tableau[rows, j], 0.0)
            total_1 += weight
    for i in range(rows):
        if labels[i] >= rows:
            strategies[split + kept[labels[i]]] = weight = max(tableau[i, columns], 0.0)
            total_2 += weight
    for a in range(len(strategies)):
        strategies[a] /= total_1 if a < split else total_2
    value = low + (1 / tableau[rows, columns] - 1) * (high - low)
    if _holds(payoffs, kept[:rows], kept[rows:count], strategies, value, ceiling - floor, enough):
        return value
    return _solve_again(payoffs, legal, strategies)


@kernel
def _solve_each(
    payoffs: Array, legal: Array, values: Array, strategies: Array, workspace: Workspace, enough: float
) -> None:
    for k in range(len(payoffs)):
        values[k] = solve(payoffs[k], legal[k], strategies[k], workspace, enough)


def solve_batch(payoffs: Array, legal: Array, enough: float = 0.0) -> tuple[Array, Array]:
    """Values [n] and strategies [n, A1 + A2] of verified float64 `payoffs` [n, A1, A2]."""
    values, strategies = np.empty(len(payoffs)), np.empty(legal.shape)
    _solve_each(payoffs, legal, values, strategies, make_workspace(*payoffs.shape[1:]), float(enough))
    return values, strategies
