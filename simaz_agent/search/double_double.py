"""The simplex method with about 32 digits, at the speed of arrays.

A number is the unevaluated sum of two float64s (Dekker, 1971). Nothing here is trusted: the caller checks the answer.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array

_SPLITTER = 2.0**27 + 1
_ZERO = 1e-26  # In a tableau of numbers near 1, less is rounding.
_PIVOTS_PER_ACTION = 20


class Double(NamedTuple):
    high: Any
    low: Any

    def at(self, *index: Any) -> "Double":
        return Double(self.high[index].copy(), self.low[index].copy())

    def put(self, value: "Double", *index: Any) -> None:
        self.high[index], self.low[index] = value


def _exact_sum(first: Any, second: Any) -> Double:
    total = first + second
    share = total - first
    return Double(total, (first - (total - share)) + (second - share))


def _halves(number: Any) -> tuple[Any, Any]:
    """Of 26 bits each, so that their products are exact."""
    scaled = _SPLITTER * number
    high = scaled - (scaled - number)
    return high, number - high


def _times(first: Double, second: Double) -> Double:
    (a, b), (c, d) = _halves(first.high), _halves(second.high)
    product = first.high * second.high
    rest = ((a * c - product) + a * d + b * c) + b * d
    return Double(product, rest + (first.high * second.low + first.low * second.high))


def _minus(first: Double, second: Double) -> Double:
    high, rest = _exact_sum(first.high, -second.high)
    return _exact_sum(high, rest + (first.low - second.low))


def _over(first: Double, second: Double) -> Double:
    rough = first.high / second.high
    left = _minus(first, _times(second, Double(rough, 0.0)))
    return _exact_sum(rough, left.high / second.high)


def _pivot(tableau: Double, row: int, column: int) -> Double:
    factors = tableau.at(slice(None), [column])
    tableau.put(Double(0.0, 0.0), slice(None), column)
    tableau.put(Double(1.0, 0.0), row, column)
    pivot_row = _over(tableau.at(row), factors.at(row))
    tableau = _minus(tableau, _times(factors, pivot_row))
    tableau.put(pivot_row, row)
    return tableau


def solve_in_double_double(payoffs: Array) -> Double:
    """Both players' weights [A1 + A2], not yet normalised, for `payoffs` [A1, A2] that are not all equal."""
    rows, columns = payoffs.shape
    scaled = np.ldexp(payoffs, -np.frexp(np.abs(payoffs).max())[1])  # Exactly, into (-1, 1).
    tableau = Double(np.ones((rows + 1, columns + 1)), np.zeros((rows + 1, columns + 1)))
    tableau.put(_exact_sum(scaled, 2.0), slice(rows), slice(columns))
    tableau.high[rows], tableau.high[rows, columns] = -1.0, 0.0
    basic, free = np.arange(rows), np.arange(rows, rows + columns)
    for _ in range(_PIVOTS_PER_ACTION * (rows + columns)):
        costs = tableau.high[rows, :columns]
        if costs.min() > -_ZERO:
            break
        # The steepest edge takes several times fewer pivots than the largest cost does.
        slopes = costs / np.sqrt(1 + np.square(tableau.high[:rows, :columns]).sum(axis=0))
        column = int(np.where(costs > -_ZERO, 0, slopes).argmin())
        if not len(open_rows := np.flatnonzero(tableau.high[:rows, column] > _ZERO)):
            break
        ratios = _over(tableau.at(open_rows, columns), tableau.at(open_rows, column))
        row = int(open_rows[np.lexsort((ratios.low, ratios.high))[0]])
        tableau = _pivot(tableau, row, column)
        basic[row], free[column] = free[column], basic[row]
    weights = Double(np.zeros(rows + columns), np.zeros(rows + columns))
    weights.put(tableau.at(rows, np.flatnonzero(free < rows)), free[free < rows])
    weights.put(tableau.at(np.flatnonzero(basic >= rows), columns), basic[basic >= rows])
    weights.put(Double(0.0, 0.0), ~(weights.high > _ZERO))
    return weights
