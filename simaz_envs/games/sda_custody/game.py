"""SDA custody behind the `Game` interface."""

import math
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.seats import check_seat
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.sda_custody import features, rules
from simaz_envs.games.sda_custody.config import PRESETS, SDACustodyConfig
from simaz_envs.games.sda_custody.sensor import sensor_constants
from simaz_envs.settings import check_count

_LIGHT_SPEED = 299_792_458.0  # m/s


class SDACustody(CompiledGame):
    """A state is the observer's x, y, vx and vy, then the target's: Earth-centred, in m and m/s."""

    name = "sda_custody"
    title = "SDA custody"
    gymnasium_name = "SDACustody"
    agents = ("observer_0", "target_0")
    action_names = ("retrograde", "coast", "prograde")
    state_size = 8
    presets = PRESETS
    config_type = SDACustodyConfig
    rule_set = rules
    features = features
    config: SDACustodyConfig

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        self._scale_values_by(2 * self.config.max_custody_reward)

    def _constants(self) -> dict[str, float]:
        copied = (
            *("mu", "earth_radius", "sun_distance", "observer_burn", "target_burn", "dt", "min_altitude"),
            *("max_altitude", "max_custody_reward", "loss_penalty", "detection_threshold"),
        )
        constants = {name: getattr(self.config, name) for name in copied}
        constants["shadow_on_both_sides"] = float(self.config.shadow == "both_sides")
        return constants | sensor_constants(self.config)

    def _altitudes(self, states: Array) -> Array:
        """In m, [n, 2]."""
        return np.hypot(states[:, 0::4], states[:, 1::4]) - self.config.earth_radius

    def _lost(self, states: Array) -> Array:
        """Flags [n, 2]."""
        infos = self.infos(states)
        return np.stack([infos["observer_lost"], infos["target_lost"]], axis=1) > 0

    def check_start(self, state: Any) -> Array:
        start = super().check_start(state)
        lost = self._lost(start[None])[0]
        for seat, agent in enumerate(self.agents):
            if lost[seat]:
                raise ValueError(
                    f"{agent} starts at altitude {self._altitudes(start[None])[0, seat]:,.0f} m, outside "
                    f"{self.config.min_altitude:,.0f} to {self.config.max_altitude:,.0f} m. States are in m and m/s"
                )
            if math.hypot(*start[4 * seat + 2 : 4 * seat + 4]) >= _LIGHT_SPEED:
                raise ValueError(f"{agent} starts faster than light. States are in m and m/s")
        return start

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        config, n = self.config, check_count("n", n, low=0)
        target_radius = config.earth_radius + rng.uniform(config.start_altitude[0], config.start_altitude[1], n)
        target_phase = rng.uniform(0, math.tau, n)
        height = rng.uniform(-config.start_altitude_offset, config.start_altitude_offset, n)
        lead = rng.uniform(config.start_phase_offset[0], config.start_phase_offset[1], n) * rng.choice([-1, 1], n)
        radius = np.stack([target_radius + height, target_radius], axis=1)  # [n, 2]
        phase = np.stack([target_phase + lead, target_phase], axis=1)
        speed, cos, sin = np.sqrt(config.mu / radius), np.cos(phase), np.sin(phase)
        return np.stack([radius * cos, radius * sin, -speed * sin, speed * cos], axis=2).reshape(n, 8)

    def heuristic(self, states: Array, seat: int) -> Array:
        check_seat(seat)
        return np.full(len(self.check_states(states)), self.action_names.index("coast"))

    def positions(self, states: Array, seat: int) -> Array:
        return self.check_states(states)[:, 4 * check_seat(seat) :][:, :2]

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        lost = self._lost(next_states)
        return {"observer_lost": lost[:, 0], "target_lost": lost[:, 1]}

    def conditions(self, states: Array) -> dict[str, Array]:
        """Custody means that the target is visible at or above the detection threshold."""
        return {"custody": self.infos(self.check_states(states))["snr"] >= self.config.detection_threshold}
