"""Dubins Grid behind the `Game` interface."""

import math
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_grid import lattice, rules
from simaz_envs.games.dubins_grid.config import CELL, HEADINGS, PRESETS, DubinsGridConfig
from simaz_envs.games.dubins_tag.game import TagGame


class DubinsGrid(TagGame):
    """Positions are multiples of 0.5, and headings multiples of 45 degrees."""

    name = "dubins_grid"
    title = "Dubins Grid"
    gymnasium_name = "DubinsGrid"
    presets = PRESETS
    config_type = DubinsGridConfig
    rule_set = rules
    config: DubinsGridConfig

    @property
    def points(self) -> tuple[int, int]:
        """The lattice's columns and rows."""
        return int(self.config.arena_width / CELL) + 1, int(self.config.arena_height / CELL) + 1

    @property
    def num_states(self) -> int:  # type: ignore[override]
        return (math.prod(self.points) * HEADINGS) ** 2

    def _turn(self, seat: int) -> float:
        return lattice.STEP_ANGLE

    def check_states(self, states: Any) -> Array:
        array = super().check_states(states)
        self.check_lattice(array)
        return array

    def check_lattice(self, states: Array) -> None:
        """For finite `states` that begin with both cars' poses."""
        if (row := lattice.first_off_lattice(states, self.config.arena_width, self.config.arena_height)) >= 0:
            raise ValueError(
                f"the state {states[row].tolist()} is off the lattice: positions are multiples of {CELL} inside "
                "the arena, and headings multiples of pi / 4 radians"
            )

    def check_start(self, state: Any) -> Array:
        return self.states_at(self.index_of(super().check_start(state)[None]))[0]

    def index_of(self, states: Array) -> Array:
        indices = np.empty(len(states := self.check_states(states)), dtype=np.int64)
        lattice.write_indices(states, *self.points, indices)
        return indices

    def states_at(self, indices: Array) -> Array:
        indices = np.asarray(indices)
        if indices.ndim != 1 or indices.dtype.kind not in "iu" or ((indices < 0) | (indices >= self.num_states)).any():
            raise ValueError(f"indices must be whole numbers [n] from 0 to {self.num_states - 1:,}")
        states = np.empty((len(indices), self.state_size))
        lattice.write_states(indices.astype(np.int64), *self.points, states)
        return states

    def start_weights(self, states: Array) -> Array:
        if self.config.start == "fixed":
            return self.index_of(states) == self.index_of(np.array([self.config.fixed_start]))
        return self._may_start(self.check_states(states))

    def _draw_poses(self, n: int, rng: np.random.Generator) -> Array:
        return self.states_at(rng.integers(self.num_states, size=n))
