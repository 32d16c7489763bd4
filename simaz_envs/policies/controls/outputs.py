"""Reading what a continuous policy returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.controls import Bounds, Mixture, check_controls
from simaz_envs.foreign.object_state import comes_from, is_tensor
from simaz_envs.policies.outputs import are_distributions

LIFT_ADVICE = "To enter a policy of the discrete game, pass discretize(game, game.discrete_points).lift(policy)"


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
        f"agent {name!r} returned a tuple of {len(returned)} parts. Return the action alone. "
        "If one part is a recurrent state, give the agent an initial_memory method, or the state would be lost"
    )


def as_control(returned: Any, bounds: Bounds, name: str) -> Array:
    """One control [D]. It may come as a batch of one, and if D is 1, as a float."""
    control = as_numbers(without_state(returned, name))
    if isinstance(control, int | float | np.generic | np.ndarray):
        control = np.asarray(control)
        if control.dtype.kind in "iu" and control.ndim == 0:
            raise ValueError(f"agent {name!r} returned {control}, but the actions are continuous. {LIFT_ADVICE}")
        if control.size == bounds.size and control.shape in ((), (1, bounds.size)):
            control = control.reshape(bounds.size)
    return check_controls(f"agent {name!r}", control, (), bounds)


def as_mixture(returned: Any, count: int, bounds: Bounds, name: str) -> Mixture:
    """From controls [n, D], or from a pair of controls [n, K, D] and their probabilities [n, K]."""
    owner = f"agent {name!r}"
    if not (isinstance(returned, tuple) and len(returned) == 2 and np.ndim(as_numbers(returned[0])) == 3):
        return Mixture.pure(check_controls(owner, as_numbers(returned), (count,), bounds))
    controls, probabilities = (np.asarray(as_numbers(part)) for part in returned)
    shape = count, controls.shape[1]
    controls = check_controls(owner, controls, shape, bounds)
    if probabilities.shape != shape or probabilities.dtype.kind not in "fiub":
        raise ValueError(f"the probabilities of {owner} must have shape {list(shape)}, got {list(probabilities.shape)}")
    probabilities = probabilities.astype(np.float64)
    if not (valid := are_distributions(probabilities)).all():
        raise ValueError(f"{owner} returned {probabilities[~valid][0].tolist()}, which is not a distribution")
    return Mixture(controls, probabilities)
