"""The checked entry to the matrix-game solver."""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.search.matrix import solve_batch
from simaz_envs.arrays import Array


class Equilibrium(NamedTuple):
    value: Any  # A float, or [n] for a batch.
    row_strategy: Array  # [..., A1]
    column_strategy: Array  # [..., A2]


def check_payoffs(payoffs: Any, dimensions: tuple[int, ...]) -> Array:
    array = np.array(payoffs, dtype=np.float64, order="C")
    if array.ndim not in dimensions or 0 in array.shape[-2:]:
        raise ValueError(f"payoffs must be a non-empty matrix [A1, A2], got shape {list(array.shape)}")
    if not (np.abs(array) < 1e300).all():
        raise ValueError("payoffs must be finite, and below 1e300 in size")
    return array


def solve_matrix(payoffs: Any) -> Equilibrium:
    """Solve a zero-sum matrix game, with payoffs of any scale. The answer is checked.

    Args:
        payoffs: [A1, A2], or a batch [n, A1, A2]. The row player maximises.

    Returns:
        `value`, `row_strategy` and `column_strategy`, each with a first axis of n for a batch.

    Raises:
        ValueError: The matrix is empty, or an entry is not finite or is 1e300 or more in size.

    Example:
        >>> solve_matrix([[2, -1], [-1, 1], [-1e9, -1e9]]).row_strategy
        array([0.4, 0.6, 0. ])
    """
    array = check_payoffs(payoffs, (2, 3))
    batch = array.reshape(-1, *array.shape[-2:])
    values, strategies = solve_batch(batch, np.ones((len(batch), sum(batch.shape[1:])), dtype=bool))
    rows, columns = np.hsplit(strategies, [batch.shape[1]])
    return Equilibrium(values, rows, columns) if array.ndim == 3 else Equilibrium(float(values[0]), rows[0], columns[0])
