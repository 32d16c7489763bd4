"""Reading what a continuous policy returns."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.controls import Bounds, Mixture, check_controls
from simaz_envs.foreign.object_state import comes_from, is_tensor
from simaz_envs.policies.outputs import are_distributions


def as_numbers(returned: Any) -> Any:
    """NumPy in place of tensors. A PyTorch distribution is sampled, as in its owner's loop."""
    if comes_from(returned, "torch") and hasattr(returned, "sample") and hasattr(returned, "log_prob"):
        returned = returned.sample()
    if is_tensor(returned):
        returned = returned.detach().cpu()
        return (returned.double() if returned.is_floating_point() else returned).numpy()
    if isinstance(returned, list | tuple) and any(map(is_tensor, returned)):
        return [as_numbers(one) for one in returned]
    return returned


def without_state(returned: Any, name: str) -> Any:
    """The first of `(control, None)`. A mean and a deviation would pass for a control and an extra, so are refused."""
    if not isinstance(returned, tuple) or len(returned) < 2:
        return returned
    if all(extra is None or (isinstance(extra, Mapping) and not extra) for extra in returned[1:]):
        return returned[0]
    if all(part is not None and np.ndim(as_numbers(part)) == 0 for part in returned):
        return returned
    raise ValueError(
        f"agent {name!r} returned a tuple of {len(returned)} parts. Return the action alone, or a distribution. "
        "If one part is a recurrent state, give the agent an initial_memory method, or the state would be lost"
    )


def _check_not_numbered(controls: Any, bounds: Bounds, name: str) -> None:
    """Where a control is one number, an action's number would pass for it, and mean something else."""
    with suppress(TypeError, ValueError):  # The check of the controls names any other fault.
        controls = np.asarray(controls)
    if isinstance(controls, np.ndarray) and controls.dtype.kind in "iu" and (bounds.size == 1 or controls.ndim == 0):
        raise ValueError(
            f"agent {name!r} returned whole numbers, but the actions are continuous, so return floats. To enter a "
            "policy of the discrete game, pass discretize(game, game.discrete_points).lift(policy)"
        )


def as_control(returned: Any, bounds: Bounds, name: str) -> Array:
    """One control [D]. It may come as a batch of one, and if D is 1, as a float."""
    control = as_numbers(without_state(returned, name))
    _check_not_numbered(control, bounds, name)
    is_array = isinstance(control, float | np.generic | np.ndarray)
    if is_array and np.size(control) == bounds.size and np.shape(control) in ((), (1, bounds.size)):
        control = np.reshape(control, bounds.size)
    return check_controls(f"agent {name!r}", control, (), bounds)


def as_mixture(returned: Any, count: int, bounds: Bounds, name: str) -> Mixture:
    """From controls [n, D], or from a pair of controls [n, K, D] and their probabilities [n, K]."""
    owner = f"agent {name!r}"
    if not (isinstance(returned, tuple) and len(returned) == 2 and np.ndim(as_numbers(returned[0])) == 3):
        _check_not_numbered(controls := as_numbers(returned), bounds, name)
        if bounds.size == 1 and getattr(controls, "shape", None) == (count,):
            controls = controls[:, None]
        return Mixture.pure(check_controls(owner, controls, (count,), bounds))
    controls, probabilities = (np.asarray(as_numbers(part)) for part in returned)
    shape = count, controls.shape[1]
    controls = check_controls(owner, controls, shape, bounds)
    if probabilities.shape != shape or probabilities.dtype.kind not in "fiub":
        raise ValueError(f"the probabilities of {owner} must have shape {list(shape)}, got {list(probabilities.shape)}")
    probabilities = probabilities.astype(np.float64)
    if not (valid := are_distributions(probabilities)).all():
        raise ValueError(f"{owner} returned {probabilities[~valid][0].tolist()}, which is not a distribution")
    return Mixture(controls, probabilities)
