"""A car's pose, and the geometry of its moves."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel


class Pose(NamedTuple):
    x: float
    y: float
    heading: float  # rad


Cars: TypeAlias = tuple[Pose, Pose]  # The attacker, then the defender.


@inline_kernel
def load(state: Array) -> Cars:
    return Pose(state[0], state[1], state[2]), Pose(state[3], state[4], state[5])


@inline_kernel
def wrap(angle: float) -> float:
    """Into [-pi, pi)."""
    return angle - math.tau * np.floor(angle * (1 / math.tau) + 0.5)


def bent_stride(length: float, heading_change: float) -> float:
    """How far a car gets along its middle heading, by Simpson's rule, on an arc of that `length`."""
    return length * (2 + math.cos(heading_change / 2)) / 3


@inline_kernel
def closest_approach(before: Cars, after: Cars) -> float:
    """Least distance while both cars travel their chords at constant rate."""
    gap_x, gap_y = before[0].x - before[1].x, before[0].y - before[1].y
    drift_x, drift_y = after[0].x - after[1].x - gap_x, after[0].y - after[1].y - gap_y
    drift_squared = drift_x**2 + drift_y**2
    when = -(gap_x * drift_x + gap_y * drift_y) / drift_squared if drift_squared > 0.0 else 0.0
    when = min(max(when, 0.0), 1.0)
    return math.sqrt((gap_x + when * drift_x) ** 2 + (gap_y + when * drift_y) ** 2)
