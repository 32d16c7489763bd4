"""The arena's mirrors. With the goal at the centre of a square, they make its 8 symmetries."""

import math

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_tag.config import ArenaConfig
from simaz_envs.jit import inline_kernel, kernel

_EIGHTH = math.tau / 8
_SLACK = 1e-6  # Of an eighth of a turn. A heading this near a multiple is one, so that the lattice's ties are exact.
_ON_MIRROR = 1e-9  # A car that drives along a mirror leaves it only by rounding.


def of(config: ArenaConfig) -> dict[str, bool]:
    """Which mirrors keep the goal where it is."""
    (x, y), width, height = config.goal_center, config.arena_width, config.arena_height
    return {"x": 2 * x == width, "y": 2 * y == height, "the diagonal": x == y and width == height}


@inline_kernel
def _wrap(eighths: float) -> float:
    """Into [-4, 4)."""
    return eighths - 8 * np.floor(eighths * 0.125 + 0.5)


@inline_kernel
def _eighths(heading: float) -> float:
    eighths = heading * (1 / _EIGHTH)
    return np.rint(eighths) if abs(eighths - np.rint(eighths)) < _SLACK else eighths


@inline_kernel
def _is_behind(attacker: float, defender: float, attacker_turned: float, defender_turned: float) -> bool:
    """By the first that is off a mirror: the attacker's heading, both offsets, the other heading.

    A heading is in eighths of a turn from the mirror's normal.
    """
    side = 2 - abs(_wrap(attacker_turned))
    side = side if side else attacker
    side = side if abs(side) > _ON_MIRROR else defender
    return (side if abs(side) > _ON_MIRROR else 2 - abs(_wrap(defender_turned))) < 0


@kernel
def fold(
    width: float, height: float, in_x: bool, in_y: bool, in_diagonal: bool, states: Array, out: Array, actions: Array
) -> None:
    """Turn the attacker of `states` [n, 6] to between 0 and 45 degrees. Each mirror swaps left and right."""
    for row in range(len(states)):
        ax, ay, a_heading = states[row, 0], states[row, 1], _eighths(states[row, 2])
        dx, dy, d_heading = states[row, 3], states[row, 4], _eighths(states[row, 5])
        left = 1
        if in_x and _is_behind(ax - width / 2, dx - width / 2, a_heading, d_heading):
            ax, dx, a_heading, d_heading, left = width - ax, width - dx, 4 - a_heading, 4 - d_heading, -left
        if in_y and _is_behind(ay - height / 2, dy - height / 2, a_heading - 2, d_heading - 2):
            ay, dy, a_heading, d_heading, left = height - ay, height - dy, -a_heading, -d_heading, -left
        if in_diagonal and _is_behind(ax - ay, dx - dy, a_heading + 1, d_heading + 1):
            ax, ay, dx, dy, a_heading, d_heading, left = ay, ax, dy, dx, 2 - a_heading, 2 - d_heading, -left
        out[row, 0], out[row, 1], out[row, 2] = ax, ay, _wrap(a_heading) * _EIGHTH
        out[row, 3], out[row, 4], out[row, 5] = dx, dy, _wrap(d_heading) * _EIGHTH
        actions[row, 0], actions[row, 1], actions[row, 2] = 1 - left, 1, 1 + left
