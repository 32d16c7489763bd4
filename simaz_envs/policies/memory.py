"""A policy's memory of n episodes.

It is an array or tensor [n, ...], a list of n objects, or a tuple or dict of those.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.base import BaseGame
from simaz_envs.foreign.object_state import (
    copy_sharing,
    is_generator,
    is_tensor,
    is_trained_model,
    reachable,
)

_OBJECT_BYTES = 100


class Shared:
    """A part of a memory that never changes, so that its copies can be the same object."""


def _map(change: Callable[..., Any], memory: Any, *others: Any) -> Any:
    if isinstance(memory, Mapping):
        return {key: _map(change, part, *(other[key] for other in others)) for key, part in memory.items()}
    if isinstance(memory, tuple):
        parts = [_map(change, *group) for group in zip(memory, *others, strict=True)]
        return type(memory)(*parts) if hasattr(memory, "_fields") else tuple(parts)
    return None if memory is None else change(memory, *others)


def check_rows(memory: Any, count: int, name: str) -> Any:
    """Return `memory`, cut off from any gradients, or say that it does not have a row per episode."""

    def check(part: Any) -> Any:
        shape = [len(part)] if isinstance(part, list) else list(getattr(part, "shape", []))
        if shape[:1] != [count]:
            raise ValueError(
                f"the memory of agent {name!r} must have one row for each of {count} episodes, "
                f"got {type(part).__name__} of shape {shape}. Put the episodes on the first axis"
            )
        return part.detach() if is_tensor(part) else part

    return _map(check, memory)


def take_rows(memory: Any, rows: Array) -> Any:
    return _map(lambda part: [part[row] for row in rows] if isinstance(part, list) else part[rows], memory)


def branch_rows(memory: Any, rows: Array) -> Any:
    """As `take_rows`, but a row that comes up twice shares nothing with itself, since a policy may write to it."""

    def take(part: Any) -> Any:
        if isinstance(part, list):
            return [copy_memory(part[row]) for row in rows]
        taken = part[rows]
        if isinstance(taken, np.ndarray) and taken.dtype == object:
            for place in np.ndindex(taken.shape):
                taken[place] = copy_memory(taken[place])
        return taken

    return _map(take, memory)


def memory_bytes(memory: Any) -> int:
    """Roughly what a copy would take."""
    return sum(getattr(item, "nbytes", _OBJECT_BYTES) for item in reachable(memory, is_common) if not is_common(item))


def _as_numbers(part: Any) -> Any:
    """Other objects may differ and still play alike, so they all count as equal."""
    try:
        return np.asarray(part.cpu() if is_tensor(part) else part, dtype=np.float32)[0].tolist()
    except (TypeError, ValueError):
        return "an object"


def row_keys(memory: Any, count: int) -> list[str]:
    """Equal for rows with equal numbers, whatever their types."""
    keys = []
    for row in range(count):
        parts: list[Any] = []
        _map(parts.append, take_rows(memory, np.array([row])))
        keys.append(", ".join(repr(_as_numbers(part)) for part in parts))
    return keys


def _join(*parts: Any) -> Any:
    if isinstance(parts[0], list):
        return [item for part in parts for item in part]
    if not is_tensor(parts[0]):
        return np.concatenate(parts)
    torch, first = sys.modules["torch"], parts[0]
    return torch.cat([torch.as_tensor(part, dtype=first.dtype, device=first.device) for part in parts])


def join_rows(memories: Sequence[Any]) -> Any:
    """One memory of all their episodes, in order."""
    return _map(_join, *memories)


def replace_rows(memory: Any, rows: Array, fresh: Any) -> Any:
    def replace(part: Any, new: Any) -> Any:
        order = np.arange(len(part))
        order[rows] = len(part) + np.arange(len(rows))
        return take_rows(_join(part, new), order)

    return _map(replace, memory, fresh)


def is_common(item: Any) -> bool:
    """What the episodes' copies of a policy share. With copies of one generator, they would all draw alike."""
    return is_trained_model(item) or is_generator(item) or isinstance(item, BaseGame | Shared)


def copy_memory(memory: Any) -> Any:
    return memory if memory is None or isinstance(memory, Shared) else copy_sharing(memory, is_common)
