"""Telling a game's states apart."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, is_opaque, row_bytes
from simaz_envs.core.hooks import hooks_of
from simaz_envs.foreign.object_state import fingerprint
from simaz_envs.game import Game


def _has_value(part: Any) -> bool:
    """Whether it is hashed and compared by its value, and not by its identity."""
    if isinstance(part, tuple | frozenset):
        return all(map(_has_value, part))
    try:
        hash(part)
    except TypeError:
        return False
    return part is None or type(part).__hash__ is not object.__hash__


def state_keys(game: Game, states: Array) -> list[Hashable]:
    """Equal for equal states. Objects that cannot be compared are told apart by their features."""
    if not is_opaque(states):
        return row_bytes(states.astype(np.float64 if states.dtype.kind == "f" else np.int64)).tolist()
    if (own := hooks_of(game).own_keys(states)) is not None:
        return own
    keys: list[Any] = list(map(tuple, states.tolist()))
    if others := [row for row, key in enumerate(keys) if not _has_value(key)]:
        for row, seen in zip(others, row_bytes(np.asarray(game.observe(states[others]))).tolist(), strict=True):
            keys[row] = seen
    return keys


def state_identities(game: Game, states: Array) -> list[Hashable]:
    """As `state_keys`, but they also differ wherever the states' contents can be seen to."""
    keys = state_keys(game, states)
    return list(zip(keys, state_contents(game, states), strict=True)) if is_opaque(states) else keys


def state_contents(game: Game, states: Array) -> list[Hashable | None]:
    """For opaque states: what else may differ between those with one key. None where that cannot be read."""
    if (own := hooks_of(game).own_contents(states)) is not None:
        return own
    return [() if _has_value(tuple(row)) else fingerprint(row) for row in states.tolist()]
