"""Noticing what a user's code does not declare: a memory, or draws from a random generator."""

import inspect
import random
import sys
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.foreign.object_state import (
    Contents,
    generator_state,
    is_generator,
    is_tensor,
    is_trained_model,
    reachable,
)

_MOST_OBJECTS, _MOST_NUMBERS, _MOST_ROWS = 2_000, 100_000, 32


def _named_globals(code: Any) -> dict[str, Any]:
    """The variables of its module that a function names."""
    names = getattr(getattr(code, "__code__", None), "co_names", ())
    variables = getattr(code, "__globals__", {})
    return {name: variables[name] for name in names if name in variables}


def _code_of(policy: Any) -> Any:
    if callable(getattr(policy, "decide", None)) and not callable(policy) and not hasattr(policy, "strategy"):
        return policy.decide
    return getattr(policy, "strategy", policy if inspect.isroutine(policy) else type(policy).__call__)


def _nearest(*roots: Any) -> list[Any]:
    return list(islice(reachable(list(roots), is_trained_model), _MOST_OBJECTS))


def watch(policy: Any) -> Contents:
    """The state nearest to `policy`. One memory there would mix all the episodes of a batch."""
    code = _code_of(policy)
    named = _named_globals(code)
    items = _nearest(policy, list(named.values()))
    rebound = [code.__globals__] if named else []
    is_large = [(is_tensor(one) or isinstance(one, np.ndarray)) and np.prod(one.shape) > _MOST_NUMBERS for one in items]
    return Contents([*rebound, *(item for item, large in zip(items, is_large, strict=True) if not large)])


class SharedWatch:
    """What the episodes of a policy with a memory have in common: itself, its class and the globals that it names."""

    def __init__(self, policy: Any) -> None:
        kind = type(getattr(policy, "__self__", policy))
        self._members = {name: one for name, one in vars(kind).items() if not name.startswith("_abc")}
        self._kind, self._watches = kind, [watch(policy), *map(watch, self._members.values())]

    def have_changed(self) -> bool:
        is_rebound = any(vars(self._kind).get(name) is not one for name, one in self._members.items())
        return is_rebound or any(one.have_changed() for one in self._watches)


class GeneratorWatch:
    """Watches the global generators, and those that `user` (a policy or a function) or `others` hold or are."""

    def __init__(self, user: Any, *others: Any) -> None:
        held = _nearest(*others, user, list(_named_globals(_code_of(user)).values()))
        self._generators = [np.random, random, *filter(is_generator, held)]
        if torch := sys.modules.get("torch"):
            self._generators.append(torch.default_generator)
        self._states = list(map(generator_state, self._generators))

    def has_drawn(self) -> bool:
        return self._states != list(map(generator_state, self._generators))


def answers_change(ask: Callable[[Array], Array], answers: Array) -> bool:
    """Whether some of the same rows, asked again in another order, get other `answers` [n, A]."""
    rows = np.arange(min(len(answers), _MOST_ROWS))[::-1]
    return not np.allclose(ask(rows), answers[rows], atol=1e-4)
