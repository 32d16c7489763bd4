"""Dubins Fog behind the `HiddenGame` interface, and its world."""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.seats import check_seat
from simaz_envs.games.dubins_fog import rules
from simaz_envs.games.dubins_fog.config import PRESETS, DubinsFogConfig
from simaz_envs.games.dubins_fog.rules import STATE, VIEW
from simaz_envs.games.dubins_grid.game import DubinsGrid
from simaz_envs.games.hidden import CompiledHiddenGame, CompiledWorld
from simaz_envs.settings import check_count

_POSES = DubinsGrid.state_size  # The columns of both cars.
_FAR_AWAY = np.array([1e6, 1e6, 0.0])  # A pose that nobody need evade.
_GRID_SETTINGS = (
    *("arena_width", "arena_height", "goal_center", "goal_radius", "tag_radius"),
    *("start_goal_distance", "start_separation"),
)


def _at_start(poses: Array) -> Array:
    """States [n, 8] from both cars' poses [n, 6]."""
    return np.pad(poses, ((0, 0), (0, len(STATE) - _POSES)))


class DubinsFogWorld(CompiledWorld):
    """A state is one of Dubins Grid, then the moves that were made, and then 1 if the last one ended in a tag."""

    name = "dubins_fog_world"
    title = "Dubins Fog, in full view"
    agents = DubinsGrid.agents
    action_names = DubinsGrid.action_names
    num_actions = DubinsGrid.num_actions
    state_size = len(STATE)
    presets = PRESETS
    config_type = DubinsFogConfig
    rule_set = rules
    config: DubinsFogConfig

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        config = self.config
        self.max_cycles = min(config.max_cycles, config.deadline)
        self._listed = np.empty((0, self.state_size))
        if config.start == "listed":
            pairs = product(config.attacker_starts, config.defender_starts)
            try:
                self._listed = np.array([self.check_start([*first, *second]) for first, second in pairs])
            except ValueError as error:
                raise ValueError(f"in attacker_starts and defender_starts: {error}") from None

    @cached_property
    def grid(self) -> DubinsGrid:
        """The game with the same arena and moves."""
        return DubinsGrid(**{name: getattr(self.config, name) for name in _GRID_SETTINGS})

    def _constants(self) -> dict[str, float]:
        config = self.config
        return self.grid._constants() | {"deadline": config.deadline, "sensor_range": config.sensor_range}

    def check_states(self, states: Any) -> Array:
        array = super().check_states(states)
        self.grid.check_lattice(array)
        return array

    def check_start(self, state: Any) -> Array:
        """It may also be a state of Dubins Grid."""
        start = _at_start(np.array([state]))[0] if np.shape(state) == (_POSES,) else state
        start = super().check_start(start)
        if start[STATE.moves] not in range(self.config.deadline) or start[STATE.is_tagged]:
            raise ValueError(
                f"a start has made a whole number of moves, below the deadline of {self.config.deadline}, "
                f"and ends in 0, since nobody is tagged. Got {start.tolist()}"
            )
        return np.append(self.grid.check_start(start[:_POSES]), start[_POSES:])

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        if len(self._listed):
            return self._listed[rng.integers(len(self._listed), size=check_count("n", n, low=0))]
        return _at_start(self.grid.sample_initial(n, rng))

    def all_starts(self) -> tuple[Array, Array] | None:
        count = len(self._listed)
        return (self._listed.copy(), np.full(count, 1 / count)) if count else None

    def heuristic(self, states: Array, seat: int) -> Array:
        return self.grid.heuristic(self.check_states(states)[:, :_POSES], seat)

    def positions(self, states: Array, seat: int) -> Array:
        return self.grid.positions(self.check_states(states)[:, :_POSES], seat)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        is_goal, is_tag = rewards > 0, next_states[:, STATE.is_tagged] > 0
        return {"goal": is_goal, "tag": is_tag, "deadline": ~(is_goal | is_tag)}

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return dict(zip(STATE._fields, states.T, strict=True))


class DubinsFog(CompiledHiddenGame):
    name = "dubins_fog"
    title = "Dubins Fog"
    gymnasium_name = "DubinsFog"
    world_type = DubinsFogWorld
    world: DubinsFogWorld
    config: DubinsFogConfig

    def poses_in(self, views: Array, column: int) -> Array:
        """The x, y and heading [n, 3] of the car whose four numbers begin at `column` of `views` [n, F]."""
        x, y, cos, sin = views[:, column : column + 4].T.astype(np.float64)
        config = self.config
        return np.stack([(x + 1) * config.arena_width / 2, (y + 1) * config.arena_height / 2, np.arctan2(sin, cos)], 1)

    def heuristic(self, views: Array, seat: int) -> Array:
        """That of Dubins Grid while the other car is in sight. Out of sight, both drive towards the goal."""
        views = check_shape("the views", views, (len(views), len(VIEW)))
        own, other = self.poses_in(views, VIEW.x), self.poses_in(views, VIEW.other_x)
        unseen = np.array([*self.config.goal_center, 0.0]) if check_seat(seat) else _FAR_AWAY
        other[views[:, VIEW.in_sight] == 0] = unseen
        return self.world.grid.steer(np.hstack([other, own] if seat else [own, other]), seat)

    def conditions(self, states: Array) -> dict[str, Array]:
        return {"in_sight": self.view(states, 0)[:, VIEW.in_sight] > 0}
