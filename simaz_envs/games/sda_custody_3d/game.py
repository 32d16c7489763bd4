"""3-D custody behind the `Game` interface."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import Folded
from simaz_envs.core.seats import check_seat
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.sda_custody.sensor import sensor_constants
from simaz_envs.games.sda_custody_3d import columns, features, mirror, rules, starts
from simaz_envs.games.sda_custody_3d.config import PRESETS, SDACustody3DConfig
from simaz_envs.games.sda_custody_3d.geometry import FUEL, curved_offsets
from simaz_envs.games.sda_custody_3d.start_lists import STATE_SIZE
from simaz_envs.settings import check_count

_START_SETTINGS = ("observer_delta_v", "target_delta_v", "start_altitude", "start_gap", "start_sun_elevation")


class SDACustody3D(CompiledGame):
    """A state is the observer's position, velocity and Δv, then the target's, then the unit vector to the Sun."""

    name = "sda_custody_3d"
    title = "3-D custody"
    gymnasium_name = "SDACustody3D"
    agents = ("observer_0", "target_0")
    action_names = ("coast", "R+", "R-", "T+", "T-", "N+", "N-")  # A leading sign would be a formula in a CSV.
    state_size = STATE_SIZE
    presets = PRESETS
    config_type = SDACustody3DConfig
    rule_set = rules
    features = features
    config: SDACustody3DConfig

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        self._scale_values_by(10 * self.config.max_custody_reward)
        self._listed = np.reshape(self.config.start_states, (-1, STATE_SIZE))
        if len(self._listed):
            self._check_listed()
        else:
            starts.check_settings(self.config)

    def _check_listed(self) -> None:
        for row, state in enumerate(self._listed):
            try:
                self._listed[row] = self.check_start(state)
            except ValueError as error:
                raise ValueError(f"start_states[{row}]: {error}") from None
        usual = SDACustody3DConfig.from_mapping(PRESETS[str(self.preset)])
        for name, column in zip(_START_SETTINGS, FUEL, strict=False):
            if (tank := getattr(self.config, name)) != getattr(usual, name) and (self._listed[:, column] != tank).any():
                warnings.warn(
                    f"{name} is {tank:g}, but start_states hold their own Δv, in column {column}, and that is used",
                    stacklevel=4,
                )

    def _constants(self) -> dict[str, float]:
        copied = (
            *("mu", "earth_radius", "observer_burn", "target_burn", "dt", "min_altitude", "max_altitude"),
            *("limb_altitude", "max_custody_reward", "detection_threshold", "background_pixels"),
        )
        constants = {name: getattr(self.config, name) for name in copied}
        return constants | {"exclusion_cosine": math.cos(self.config.sun_exclusion)} | sensor_constants(self.config)

    def check_start(self, state: Any) -> Array:
        return starts.checked(self.config, super().check_start(state))

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        n = check_count("n", n, low=0)
        if len(self._listed):
            return self._listed[rng.integers(len(self._listed), size=n)]
        return starts.draw(self.config, n, rng)

    def all_starts(self) -> tuple[Array, Array] | None:
        count = len(self._listed)
        return (self._listed.copy(), np.full(count, 1 / count)) if count else None

    def unlike(self, settings: Mapping[str, Any]) -> str:
        """Listed starts are nothing new to a model that learned on random starts like them."""
        if settings.get("start_states") or not len(self._listed):
            return super().unlike(settings)
        others = {key: value for key, value in settings.items() if key not in (*_START_SETTINGS, "start_states")}
        far = starts.unfamiliar(SDACustody3DConfig.from_mapping(settings), self._listed)
        return "; ".join(filter(None, [super().unlike(others), far and f"in start_states, {far}"]))

    def fold(self, states: Array) -> Folded:
        states = self.check_states(states)
        folded, actions = np.empty_like(states), np.empty((len(states), len(self.action_names)), np.int8)
        mirror.fold(states, folded, actions)
        return folded, actions, actions

    def idle_actions(self, states: Array, successors: Array) -> Array:
        """A burn that could not be made used no fuel."""
        first, second = FUEL
        idle = np.hstack(
            [
                successors[:, :, 0, first] == states[:, first, None],
                successors[:, 0, :, second] == states[:, second, None],
            ]
        )
        idle[:, :: len(self.action_names)] = False
        return idle

    def heuristic(self, states: Array, seat: int) -> Array:
        check_seat(seat)
        return np.full(len(self.check_states(states)), rules.REST)

    def positions(self, states: Array, seat: int) -> Array:
        """Relative to the other craft, along the orbit and in height."""
        return curved_offsets(self.check_states(states))[:, 1::-1] * (1 - 2 * check_seat(seat))

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return columns.episode_columns(self, states)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return {}

    def conditions(self, states: Array) -> dict[str, Array]:
        """Custody, or else the first reason why it is lost. So the shares add up to 1."""
        infos = self.infos(self.check_states(states))
        shadowed, dazzled, occluded = (infos[key] > 0 for key in ("shadowed", "dazzled", "occluded"))
        custody = infos["snr"] >= self.config.detection_threshold
        return {
            "custody": custody,
            "in_shadow": shadowed,
            "against_earth": occluded & ~shadowed,
            "near_sun": dazzled & ~(shadowed | occluded),
            "too_faint": ~(custody | shadowed | occluded | dazzled),
        }
