"""Policies that take one observation at a time."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_envs.foreign.object_state import reachable
from simaz_envs.game import Array, Game, seat_observations
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.memory import copy_memory, is_common
from simaz_envs.policies.outputs import as_distribution


def _ask_each(functions: Sequence[Any], game: Game, states: Array, seat: int, name: str) -> Array:
    count, observations = game.num_actions[seat], seat_observations(game, states, seat)
    choices = [as_distribution(ask(row), count, name) for ask, row in zip(functions, observations, strict=True)]
    return np.reshape(choices, (len(states), count))


class OneByOne:
    def __init__(self, function: Any, game: Game, name: str) -> None:
        self._function, self._game, self._name = function, game, name

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        return _ask_each([self._function] * len(states), self._game, states, seat, self._name)


def can_reset(policy: Any) -> bool:
    """Whether the object of a callable or a bound method has a `reset` that needs no argument, and can be copied."""
    try:
        inspect.signature(getattr(policy, "__self__", policy).reset).bind()
        copy_memory(policy)
    except Exception:  # Such a policy plays as it is, with a warning if it turns out to remember.
        return False
    return not inspect.isfunction(policy) and not inspect.isclass(getattr(policy, "__self__", None))


class CopyPerEpisode:
    """For a policy that keeps its memory in itself: each episode gets a copy, freshly reset."""

    def __init__(self, policy: Any, game: Game, name: str) -> None:
        self._policy, self._game, self._name = policy, game, name

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> list[Any]:
        size = sum(item.nbytes for item in reachable(self._policy, is_common) if isinstance(item, np.ndarray))
        check_memory({f"copies of agent {self._name!r} for {n:,} episodes": n * size})
        copies = [copy_memory(self._policy) for _ in range(n)]
        for one in copies:
            getattr(one, "__self__", one).reset()
        return copies

    def strategy(self, states: Array, seat: int, rng: np.random.Generator, memory: list[Any]) -> tuple[Array, Any]:
        return _ask_each(memory, self._game, states, seat, self._name), memory
