"""Policies that take one observation at a time."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_envs.foreign.object_state import reachable
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.memory import copy_memory, is_common
from simaz_envs.policies.outputs import as_distribution
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class FunctionPolicy(Policy):
    def __init__(self, function: Any, name: str) -> None:
        self._function, self._name = function, name

    def _ask_each(self, functions: Sequence[Any], seen: PolicyInput) -> Decision:
        count = seen.num_actions
        pairs = zip(functions, seen.observations, strict=True)
        choices = [as_distribution(function(observation), count, self._name) for function, observation in pairs]
        return Decision(np.reshape(choices, (len(seen), count)))

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return self._ask_each([self._function] * len(seen), seen)


def can_reset(policy: Any) -> bool:
    """Whether the object of a callable or a bound method has a `reset` that needs no argument, and can be copied."""
    try:
        inspect.signature(getattr(policy, "__self__", policy).reset).bind()
        copy_memory(policy)
    except Exception:  # Such a policy plays as it is, with a warning if it turns out to remember.
        return False
    return not inspect.isfunction(policy) and not inspect.isclass(getattr(policy, "__self__", None))


def fresh_copies(function: Any, count: int, name: str) -> list[Any]:
    """Copies of something that `can_reset`, each just reset."""
    size = sum(item.nbytes for item in reachable(function, is_common) if isinstance(item, np.ndarray))
    check_memory({f"copies of agent {name!r} for {count:,} episodes": count * size})
    copies = [copy_memory(function) for _ in range(count)]
    for one in copies:
        getattr(one, "__self__", one).reset()
    return copies


class CopyPerEpisode(FunctionPolicy):
    """For a callable that keeps its memory in itself: each episode gets a copy."""

    remembers = True

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> list[Any]:
        return fresh_copies(self._function, n, self._name)

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: list[Any]) -> Decision:
        return self._ask_each(memory, seen)._replace(memory=memory)
