"""Blocks of states laid out [columns, LANES], so that the compiler turns a loop over states into vector code.

The results are the same, bit for bit, as one state at a time.
"""

from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel

LANES = 32


@inline_kernel
def load_lanes(rows: Array, start: int, block: Array) -> None:
    """Lanes past the last row keep what they held."""
    for lane in range(min(LANES, len(rows) - start)):
        for column in range(len(block)):
            block[column, lane] = rows[start + lane, column]


@inline_kernel
def store_lanes(block: Array, rows: Array, start: int) -> None:
    for lane in range(min(LANES, len(rows) - start)):
        for column in range(len(block)):
            rows[start + lane, column] = block[column, lane]
