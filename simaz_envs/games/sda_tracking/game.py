"""SDA tracking behind the `HiddenGame` interface, and its world."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.hooks import ActionLayout, Hooks
from simaz_envs.core.seats import check_seat
from simaz_envs.games.compiled import scene_of
from simaz_envs.games.hidden import CompiledHiddenGame, CompiledWorld
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.games.sda_tracking import columns, rules, sky
from simaz_envs.games.sda_tracking.config import PRESETS, SDATrackingConfig
from simaz_envs.games.sda_tracking.rules import COAST, MOVES
from simaz_envs.games.sda_tracking.states import CUSTODY_SIZE, STATE, with_tanks, with_track
from simaz_envs.games.sda_tracking.views import VIEW, counts_in
from simaz_envs.settings import rule_differences

_OWN_SETTINGS = ("horizon", "field_of_view", "mosaic_size")


def _custody_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in _OWN_SETTINGS} | {"observer_delta_v": 0.0}


class SDATrackingWorld(Hooks, CompiledWorld):
    """A state is one of 3-D custody, then the track, the step, and what the observer's looks have found.

    The target has as many actions as the observer, since PettingZoo's tools expect equal spaces. The spare ones coast.
    """

    name = "sda_tracking_world"
    title = "SDA tracking, in full view"
    agents = SDACustody3D.agents
    state_size = len(STATE)
    presets = PRESETS
    config_type = SDATrackingConfig
    rule_set = rules
    config: SDATrackingConfig
    action_names: Any  # By seat.

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        config = self.config
        self.max_cycles = min(config.max_cycles, config.horizon)
        fields, moves = sky.field_names(config.mosaic_size), SDACustody3D.action_names
        self.num_actions = (len(fields), len(fields))
        self.action_names = (fields, (*moves, *[moves[COAST]] * (len(fields) - MOVES)))
        self._scale_values_by(10.0)

    @cached_property
    def custody(self) -> SDACustody3D:
        """The game with the same orbits, starts and sensor."""
        return SDACustody3D(str(self.preset), **_custody_settings(self.settings))

    def _constants(self) -> dict[str, float]:
        own = {name: getattr(self.config, name) for name in (*_OWN_SETTINGS, "target_delta_v")}
        return self.custody._constants() | own

    def check_start(self, state: Any) -> Array:
        """It may also be a start of 3-D custody."""
        if np.shape(state) not in ((CUSTODY_SIZE,), (self.state_size,)):
            raise ValueError(
                f"a start of sda_tracking is the {CUSTODY_SIZE} numbers of one of sda_custody_3d, "
                f"or a whole state of {self.state_size}. Got {state!r}"
            )
        scene = with_tanks([self.custody.check_start(state[:CUSTODY_SIZE])], self.config.target_delta_v)
        start = with_track(scene)[0]
        if len(state) == self.state_size:
            start[CUSTODY_SIZE:] = super().check_start(state)[CUSTODY_SIZE:]
            self._check_counts(start)
        return start

    def _check_counts(self, start: Array) -> None:
        allowed = {
            "step": range(self.config.horizon),
            "age": range(int(start[STATE.step]) + 1),
            "misses": range(int(start[STATE.age]) + 1),
            "last_look": range(-1, self.num_actions[0]),
            "is_detected": range(2),
        }
        for name, values in allowed.items():
            if (value := float(start[column := getattr(STATE, name)])) not in values:
                raise ValueError(
                    f"column {column} of a start, {name}, must be a whole number from {values[0]} to {values[-1]}, "
                    f"got {value:g}"
                )

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return with_track(self.custody.sample_initial(n, rng))

    def all_starts(self) -> tuple[Array, Array] | None:
        listed = self.custody.all_starts()
        return listed and (with_track(listed[0]), listed[1])

    def unlike(self, settings: Mapping[str, Any]) -> str:
        own = rule_differences(self.settings, {name: settings[name] for name in _OWN_SETTINGS if name in settings})
        return "; ".join(filter(None, [own, self.custody.unlike(_custody_settings(settings))]))

    def heuristic(self, states: Array, seat: int) -> Array:
        """The observer looks at the target, wherever it is in the mosaic."""
        fields = sky.target_fields(self.config, self.check_states(states))
        if check_seat(seat):
            return np.full(len(fields), COAST)
        return np.where(fields < 0, self.num_actions[0] // 2, fields)

    def positions(self, states: Array, seat: int) -> Array:
        return self.custody.positions(self.check_states(states)[:, :CUSTODY_SIZE], seat)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return {}

    def conditions(self, states: Array) -> dict[str, Array]:
        """Whether any look could detect the target, or else the first reason why not. So the shares add up to 1."""
        states = self.check_states(states)
        hiding = self.custody.conditions(states[:, :CUSTODY_SIZE])
        is_visible, is_inside = hiding.pop("custody"), sky.target_fields(self.config, states) >= 0
        return {"detectable": is_visible & is_inside, **hiding, "outside_mosaic": is_visible & ~is_inside}

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return columns.episode_columns(self, states)

    def action_layout(self, seat: int) -> ActionLayout:
        if seat == 1:
            return ActionLayout(MOVES)
        return ActionLayout(self.num_actions[0], self.config.mosaic_size, scene_of(self).MOSAIC_BOX)


class SDATracking(CompiledHiddenGame):
    name = "sda_tracking"
    title = "SDA tracking"
    gymnasium_name = "SDATracking"
    world_type = SDATrackingWorld
    world: SDATrackingWorld
    config: SDATrackingConfig

    def heuristic(self, views: Array, seat: int) -> Array:
        """After each miss the observer takes the next field of a spiral. The target never burns."""
        views = check_shape("the views", views, (len(views), len(VIEW)))
        if check_seat(seat):
            return np.full(len(views), COAST)
        return self._spiral[counts_in(views, VIEW.misses) % len(self._spiral)]

    @cached_property
    def _spiral(self) -> Array:
        return sky.spiral(self.config.mosaic_size)
