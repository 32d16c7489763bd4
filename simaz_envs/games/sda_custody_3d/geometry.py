"""The columns of a state, and the target's R, T, N frame, for batches."""

import numpy as np

from simaz_envs.arrays import Array

OBSERVER, TARGET, SUN = 0, 7, slice(14, 17)  # A craft's position, velocity and Δv begin there.
FUEL = [OBSERVER + 6, TARGET + 6]


def vectors(states: Array, craft: int) -> tuple[Array, Array]:
    """Its positions and velocities [n, 3]."""
    return states[:, craft : craft + 3], states[:, craft + 3 : craft + 6]


def unit_rows(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def frames(position: Array, velocity: Array) -> Array:
    """The unit vectors R, T and N [3, n, 3] of n craft."""
    outward, normal = unit_rows(position), unit_rows(np.cross(position, velocity))
    return np.stack([outward, np.cross(normal, outward), normal])


def in_target_frame(states: Array, rows: Array) -> Array:
    """The R, T and N components [n, 3] of vectors [n, 3]."""
    return np.einsum("kni,ni->nk", frames(*vectors(states, TARGET)), rows)


def offsets(states: Array) -> Array:
    """The observer's position [n, 3] in the target's frame, in m."""
    return in_target_frame(states, vectors(states, OBSERVER)[0] - vectors(states, TARGET)[0])


def curved_offsets(states: Array) -> Array:
    """As `offsets`, but T follows the orbit and R is a height, so that a shared orbit is the T axis."""
    radius = np.linalg.norm(vectors(states, TARGET)[0], axis=1)
    outward, onward, normal = in_target_frame(states, vectors(states, OBSERVER)[0]).T
    return np.stack([np.hypot(outward, onward) - radius, radius * np.arctan2(onward, outward), normal], axis=1)
