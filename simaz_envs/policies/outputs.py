"""Reading what a policy returns."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.seats import invalid_action
from simaz_envs.foreign.object_state import comes_from, is_tensor
from simaz_envs.policies.distributions import AmbiguousOutput, is_distribution, probabilities_of

_HALF_PRECISION_SLACK = 0.02  # bfloat16 has 8 bits.


def as_array(returned: Any) -> Array:
    """NumPy from a list, an array, a tensor on any device, or a categorical distribution."""
    if not isinstance(returned, np.ndarray | int) and is_distribution(returned):
        returned = probabilities_of(returned)
    if is_tensor(returned):
        returned = returned.detach().cpu()
        is_half = returned.is_floating_point() and returned.element_size() < 4
        array = (returned.double() if is_half else returned).numpy()
    else:
        listed = isinstance(returned, list | tuple) and len(returned) and is_tensor(returned[0])
        array = np.asarray([as_array(one) for one in returned] if listed else returned)
        is_half = array.dtype.itemsize == 2 and array.dtype.name.endswith("float16")
    if is_half and array.ndim:  # Their rounding alone would fail the test for a distribution.
        totals = (array := array.astype(np.float64)).sum(axis=-1, keepdims=True)
        array = array / np.where(np.abs(totals - 1) < _HALF_PRECISION_SLACK, totals, 1)
    return array


def are_distributions(rows: Array) -> Array:
    """Flags [n] for rows [n, A]."""
    columns = np.ascontiguousarray(rows.T)  # NumPy reduces a short last axis several times slower.
    return (columns >= 0).all(axis=0) & (np.abs(columns.sum(axis=0) - 1) < 1e-4)


def without_extras(returned: Any, name: str) -> Any:
    """The first of `(action, None)` or `(action, log_probability, value)`. Anything else stays as it is."""
    if not isinstance(returned, tuple) or len(returned) < 2 or all(np.isscalar(part) for part in returned):
        return returned
    first, *extras = returned
    if all(extra is None or (isinstance(extra, Mapping) and not extra) for extra in extras):
        return first
    if all(hasattr(extra, "shape") or np.isscalar(extra) for extra in extras):
        chosen = as_array(first)
        if all(as_array(extra).size == chosen.size for extra in extras):
            return first if chosen.dtype.kind in "iu" else returned
    raise ValueError(
        f"agent {name!r} returned a tuple of {len(returned)} parts. Return the action or the probabilities alone. "
        "If one part is a recurrent state, give the agent an initial_memory method, or the state would be lost"
    )


def _without_plain_extras(choice: Any, num_actions: int, name: str) -> Any:
    """The first of `(action, log_probability, value)` in plain numbers, which may also be the probabilities."""
    if not (isinstance(choice, tuple) and len(choice) > 1 and all(isinstance(part, Real) for part in choice)):
        return choice
    action, log_probability = choice[:2]
    has_floats = not all(isinstance(part, Integral) for part in choice)
    if not (isinstance(action, Integral) and has_floats and log_probability <= 0):
        return choice
    if len(choice) == num_actions and are_distributions(np.array([choice], dtype=np.float64))[0]:
        raise AmbiguousOutput(
            f"agent {name!r} returned {choice}, which could be action {action} with its log-probability, or the "
            "probabilities of the actions. Return the action alone, or the probabilities as a list"
        )
    return action


def _is_labelled(choice: Any) -> bool:
    """Whether it is a pandas series of probabilities with the actions in its index, as `value_counts` gives."""
    if type(choice).__name__ != "Series" or not comes_from(choice, "pandas"):
        return False
    return choice.dtype.kind == "f" and choice.index.dtype.kind in "iu" and list(choice.index) != [0]


def as_distribution(choice: Any, num_actions: int, name: str) -> Array:
    """One decision as weights [A], which the caller still has to check."""
    choice = _without_plain_extras(without_extras(choice, name), num_actions, name)
    if _is_labelled(choice):
        choice = choice.to_dict()
    if isinstance(choice, Mapping) and all(action in range(num_actions) for action in choice):
        return np.array([choice.get(action, 0.0) for action in range(num_actions)])
    array = as_array(choice)
    if array.size == num_actions > 1 and array.shape[-1] == num_actions and array.dtype.kind in "fiub":
        return array.reshape(num_actions).copy()  # A function may reuse its array for the next episode.
    if array.size != 1 or array.dtype.kind not in "iuf" or array.item() not in range(num_actions):
        raise invalid_action(f"agent {name!r}", choice, num_actions)
    return np.arange(num_actions) == array.item()
