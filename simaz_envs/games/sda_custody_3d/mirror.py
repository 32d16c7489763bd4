"""The game's mirror. A reflection keeps every reward, and swaps the burns along +N and -N."""

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.motion import cross, dot, load, position, velocity
from simaz_envs.jit import inline_kernel, kernel

_Z_COLUMNS = (2, 5, 9, 12, 16)
_UP, _DOWN = 5, 6  # The burns along N.


@inline_kernel
def _is_below(state: Array) -> bool:
    """By the first that is off the target's plane: the Sun, the observer, or its velocity."""
    observer, target, sun = load(state)
    normal = cross(position(target), velocity(target))
    side = dot(sun, normal)
    side = side if side else dot(position(observer), normal)
    side = side if side else dot(velocity(observer), normal)
    for column in _Z_COLUMNS:  # All in one plane, which the reflection may still move.
        side = side if side else state[column]
    return side < 0


@kernel
def fold(states: Array, out: Array, actions: Array) -> None:
    """Reflect in z those `states` [n, 17] whose Sun is on the -N side of the target's plane."""
    for row in range(len(states)):
        for column in range(states.shape[1]):
            out[row, column] = states[row, column]
        for action in range(actions.shape[1]):
            actions[row, action] = action
        if _is_below(states[row]):
            for column in _Z_COLUMNS:
                out[row, column] = -states[row, column]
            actions[row, _UP], actions[row, _DOWN] = _DOWN, _UP
