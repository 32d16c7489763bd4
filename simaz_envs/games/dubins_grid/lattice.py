"""Numbering the states. A pose is (column × rows + row) × 8 + heading, and the attacker's comes first."""

import math

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_grid.config import CELL, HEADINGS
from simaz_envs.jit import inline_kernel, kernel

STEP_ANGLE = math.tau / HEADINGS
_ANGLE_SLACK = 1e-6  # rad; a heading may have passed through float32.


@inline_kernel
def heading_number(heading: float) -> int:
    return int(np.rint(heading * (1 / STEP_ANGLE))) % HEADINGS


@kernel
def first_off_lattice(states: Array, width: float, height: float) -> int:
    """A row of [n, 6], or -1."""
    for row in range(len(states)):
        fits = True
        for at in range(0, 6, 3):
            x, y, turns = states[row, at], states[row, at + 1], states[row, at + 2] * (1 / STEP_ANGLE)
            fits &= (np.rint(x / CELL) == x / CELL) & (np.rint(y / CELL) == y / CELL)
            fits &= (x >= 0) & (x <= width) & (y >= 0) & (y <= height) & (abs(turns - np.rint(turns)) < _ANGLE_SLACK)
        if not fits:
            return row
    return -1


@kernel
def write_indices(states: Array, columns: int, rows: int, indices: Array) -> None:
    for k in range(len(states)):
        index = 0
        for at in range(0, 6, 3):
            place = (index * columns + int(states[k, at] / CELL)) * rows + int(states[k, at + 1] / CELL)
            index = place * HEADINGS + heading_number(states[k, at + 2])
        indices[k] = index


@kernel
def write_states(indices: Array, columns: int, rows: int, states: Array) -> None:
    for k in range(len(indices)):
        left = indices[k]
        for at in range(3, -1, -3):
            states[k, at + 2], left = ((left + 4) % HEADINGS - 4) * STEP_ANGLE, left // HEADINGS
            states[k, at + 1], left = left % rows * CELL, left // rows
            states[k, at], left = left % columns * CELL, left // columns
