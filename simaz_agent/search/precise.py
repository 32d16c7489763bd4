"""The matrix solver's second resort: the simplex method with as many digits as a game turns out to need."""

import decimal
import math
from decimal import Decimal

import numpy as np

from simaz_agent.search.double_double import solve_in_double_double
from simaz_envs.arrays import Array

_SPARE_DIGITS = 40
_ACCURACY = Decimal("1e-18")  # Of the smallest payoff, and so below what float64 can show.
_LARGE_GAME = 400  # Entries. From here on, decimal pivots are slow.
_LARGE_ACCURACY = Decimal("1e-10")  # Of the payoffs that the equilibrium uses.
_CLIPPED = 1e14  # So many times the usual payoff is as good as forbidden, and leaves the others 18 digits.


def solve_precisely(payoffs: Array, legal: Array, strategies: Array) -> float:
    """As `matrix.solve`, for a game whose legal payoffs are not all equal."""
    if not np.isfinite(kept := payoffs[np.ix_(legal[: len(payoffs)], legal[len(payoffs) :])]).all():
        raise FloatingPointError("a matrix game has a non-finite payoff")
    sizes = np.abs(kept[kept != 0])
    digits = _SPARE_DIGITS + 2 * math.ceil(math.log10(sizes.max()) - math.log10(sizes.min()))
    if kept.size >= _LARGE_GAME and (found := _solve_quickly(kept, digits)):
        strategies[:] = 0
        value, strategies[legal] = found
        return value
    while True:  # With enough digits the arithmetic is as good as exact, so this ends.
        with decimal.localcontext(decimal.Context(prec=2 * digits)):
            game = _as_decimals(kept)
            first, second = _simplex(game, Decimal(10) ** -digits)
            if first.sum() > 0 and second.sum() > 0:
                first, second = first / first.sum(), second / second.sum()
                floor, ceiling = (first @ game).min(), (game @ second).max()
                if ceiling - floor <= (allowed := _ACCURACY * Decimal(float(sizes.min()))):
                    strategies[:] = 0
                    strategies[legal] = np.concatenate([first, second]).astype(np.float64)
                    return float(floor) if abs(floor) > allowed else 0.0
        digits *= 2


def _solve_quickly(payoffs: Array, digits: int) -> tuple[float, Array] | None:
    """The value and both strategies [A1 + A2], if 32 digits give an answer that decimal arithmetic confirms."""
    sizes = np.abs(payoffs[payoffs != 0])
    limits = (_CLIPPED * float(usual) for usual in (np.median(sizes), sizes.min(), sizes.max()))
    with decimal.localcontext(decimal.Context(prec=2 * digits)), np.errstate(all="ignore"):
        game = _as_decimals(payoffs)
        for limit in dict.fromkeys(min(limit, sizes.max()) for limit in limits):
            high, low = solve_in_double_double(np.clip(payoffs, -limit, limit))
            if not np.isfinite(high + low).all():
                continue
            first, second = np.split(_as_decimals(high) + _as_decimals(low), [len(payoffs)])
            if first.sum() > 0 and second.sum() > 0:
                first, second = first / first.sum(), second / second.sum()
                floor, ceiling = (first @ game).min(), (game @ second).max()
                allowed = _LARGE_ACCURACY * max(abs(floor), Decimal(float(sizes.min())))
                if ceiling - floor <= allowed:
                    return float(floor) if abs(floor) > allowed else 0.0, np.r_[first, second].astype(np.float64)
    return None


def _as_decimals(numbers: Array) -> Array:
    return np.array(list(map(Decimal, numbers.ravel().tolist())), dtype=object).reshape(numbers.shape)


def _simplex(game: Array, zero: Decimal) -> tuple[Array, Array]:
    """Both players' weights, not yet normalised, for `game` [A1, A2] of decimals. Less than `zero` is rounding."""
    rows, columns = game.shape
    tableau = np.full((rows + 1, columns + 1), Decimal(1), dtype=object)
    tableau[:rows, :columns] += (game - game.min()) / (game.max() - game.min())
    tableau[rows], tableau[rows, columns] = Decimal(-1), Decimal(0)
    basic, free = list(range(rows)), list(range(rows, rows + columns))
    for step in range(1000 * (rows + columns)):
        bland = step > 20 * (rows + columns)  # Bland's rule is slow but cannot cycle.
        gains = [(free[j] if bland else cost, j) for j, cost in enumerate(tableau[rows, :columns]) if cost < -zero]
        if not gains:
            break
        column = min(gains)[1]
        ratios = {i: tableau[i, columns] / size for i, size in enumerate(tableau[:rows, column]) if size > zero}
        if not ratios:
            break
        limit = min(ratios.values()) + zero
        row = min((i for i, ratio in ratios.items() if ratio <= limit), key=basic.__getitem__)
        factors, tableau[:, column], tableau[row, column] = tableau[:, column].copy(), Decimal(0), Decimal(1)
        pivot_row = tableau[row] / factors[row]
        tableau -= factors[:, None] * pivot_row
        tableau[row] = pivot_row
        basic[row], free[column] = free[column], basic[row]
    weights = np.full(rows + columns, Decimal(0), dtype=object)
    found = [(label, tableau[rows, j]) for j, label in enumerate(free) if label < rows]
    for label, weight in found + [(label, tableau[i, columns]) for i, label in enumerate(basic) if label >= rows]:
        weights[label] = weight if weight > zero else Decimal(0)
    return weights[:rows], weights[rows:]
