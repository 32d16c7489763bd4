"""Values that an agent keeps from move to move, so that the subtree under the move played is not evaluated again.

A search is a function of its state and these values. So keeping them changes no decision, only its cost.
"""

from collections.abc import Callable

import numpy as np

from simaz_envs.arrays import Array, check_shape, is_opaque
from simaz_envs.jit import kernel

_SLOTS = 2**21  # Of 16 bytes. It holds the trees of a batch of 1,024 episodes at 50 queries, with room to spare.


@kernel
def _look_up(slots: Array, words: Array, keys: Array, found: Array, missing: Array) -> int:
    """Write each row's 64-bit hash and value, and list the rows that have none. Returns their number."""
    for row in range(len(words)):
        key = np.uint64(0)
        for column in range(words.shape[1]):  # SplitMix64's finaliser.
            key = (key ^ words[row, column]) + np.uint64(0x9E3779B97F4A7C15)
            key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            key ^= key >> np.uint64(31)
        keys[row] = key
    count = 0
    for row in range(len(words)):
        slot = keys[row] & np.uint64(_SLOTS - 1)
        found[row] = value = slots[slot, 1]
        missing[count] = row
        count += slots[slot, 0] ^ value != keys[row]
    return count


@kernel
def _store(slots: Array, keys: Array, values: Array) -> None:
    """A slot holds key ^ value beside the value, so one that two threads write at once matches neither."""
    for row in range(len(keys)):
        slot = keys[row] & np.uint64(_SLOTS - 1)
        slots[slot, 0], slots[slot, 1] = keys[row] ^ values[row], values[row]


class ValueCache:
    """A value function with a cache of fixed size in front of it. Opaque states pass straight through."""

    def __init__(self, value: Callable[[Array], Array]) -> None:
        self._value, self._slots = value, np.zeros((_SLOTS, 2), np.uint64)

    def __reduce__(self) -> tuple[type["ValueCache"], tuple[Callable[[Array], Array]]]:
        return ValueCache, (self._value,)

    def __call__(self, states: Array) -> Array:
        if is_opaque(states):
            return self._value(states)
        words = np.ascontiguousarray(states, np.float64 if states.dtype.kind == "f" else np.int64).view(np.uint64)
        keys, values, missing = np.empty(len(states), np.uint64), np.empty(len(states)), np.empty(len(states), np.int64)
        if len(rows := missing[: _look_up(self._slots, words, keys, values.view(np.uint64), missing)]):
            new = check_shape("the oracle's values", self._value(states.take(rows, axis=0)), rows.shape, np.float64)
            values[rows] = new
            _store(self._slots, keys[rows], new.view(np.uint64))
        return values
