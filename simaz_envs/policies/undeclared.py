"""Noticing a policy that remembers but does not say so. Its one memory would mix all the episodes of a batch."""

import inspect
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from simaz_envs.contents import Contents, is_tensor, is_trained_model, reachable
from simaz_envs.game import Array

_MOST_OBJECTS, _MOST_NUMBERS, _MOST_ROWS = 2_000, 100_000, 32


def watch(policy: Any) -> Contents:
    """The state nearest to `policy`, with the module's variables that its code names."""
    code = getattr(policy, "strategy", policy if inspect.isroutine(policy) else type(policy).__call__)
    names, variables = getattr(getattr(code, "__code__", None), "co_names", ()), getattr(code, "__globals__", {})
    roots = [policy, [variables[name] for name in names if name in variables]]
    items = list(islice(reachable(roots, is_trained_model), _MOST_OBJECTS))
    rebound = [variables] if any(name in variables for name in names) else []
    is_large = [(is_tensor(one) or isinstance(one, np.ndarray)) and np.prod(one.shape) > _MOST_NUMBERS for one in items]
    return Contents([*rebound, *(item for item, large in zip(items, is_large, strict=True) if not large)])


def answers_change(ask: Callable[[Array], Array], states: Array, answers: Array) -> bool:
    """Whether some of the same states, asked again in another order, get other answers."""
    rows = np.arange(min(len(states), _MOST_ROWS))[::-1]
    return not np.allclose(ask(states[rows]), answers[rows], atol=1e-4)
