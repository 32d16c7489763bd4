"""Small operations on arrays. Kernels import this and not `Game`, so that an edit there compiles nothing again."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]


def is_opaque(states: Array) -> bool:
    """Whether states are anything but plain numbers, such as objects or text."""
    return states.dtype.kind not in "fiub"


def check_shape(source: str, values: Any, shape: tuple[int, ...], dtype: Any = None) -> Array:
    """Return `values` as a writable C array, as kernels need, or name the source of a wrong shape."""
    array = np.asarray(values, dtype=dtype, order="C")
    if array.shape != shape:
        raise ValueError(f"{source} must have shape {list(shape)}, got {list(array.shape)}")
    return array if array.flags.writeable else array.copy()


def draw_columns(weights: Array, rng: np.random.Generator) -> Array:
    """Draw one column from each row of [n, K]. One of weight 0 is never drawn."""
    cumulative = np.cumsum(weights, axis=1).T.copy()  # [K, n], since NumPy reduces a short last axis slowly.
    return (cumulative <= rng.random(len(weights)) * cumulative[-1]).sum(axis=0)


def row_bytes(rows: Array) -> Array:
    """Each row of numbers [n, S] as one opaque value [n], which can be sorted and compared."""
    rows = np.ascontiguousarray(rows + 0.0 if rows.dtype.kind == "f" else rows)  # The sum turns -0.0 into 0.0.
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def stack_rows(rows: Sequence[Sequence[Any]], dtype: DTypeLike | None) -> Array:
    """The inverse of `states.tolist()`. An entry of `dtype=object` stays whole, even if it is a sequence."""
    if dtype is None or np.dtype(dtype).kind in "US":  # One row's width need not fit the others' text.
        return np.array(rows)
    if np.dtype(dtype).kind != "O":
        return np.array(rows, dtype)
    entries = [entry for row in rows for entry in row]
    return np.fromiter(entries, object, len(entries)).reshape(len(rows), -1)
