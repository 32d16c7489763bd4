"""What learners see of an SDA state. Every feature lies in [-1, 1].

Cartesian coordinates hide the 100 km that decide a craft's fate, so these are orbital quantities,
each squashed at the scale at which it matters in low orbit.
"""

import math
from typing import Any

import numpy as np

from simaz_envs.game import Array
from simaz_envs.games.sda_custody.kepler import Craft
from simaz_envs.games.sda_custody.sensor import shadow_clearance, sight_clearance
from simaz_envs.jit import inline_kernel

# Each feature's scale: a raw value x becomes x / (|x| + scale). None marks one that is already bounded.
_CRAFT_SCALES = {
    "cos": None,
    "sin": None,
    "altitude": 1_000e3,  # m, from 800 km above the lowest allowed
    "radial_speed": 500.0,  # m/s
    "excess_speed": 0.1,  # (along-track speed / circular speed)² - 1
    "perigee": 500e3,  # m above the lowest allowed
    "energy": 0.2,  # 0.85 - lowest allowed radius / semi-major axis
    "eccentricity_x": 0.1,
    "eccentricity_y": 0.1,
}
_SCALES = {
    **{f"{craft}_{name}": scale for craft in ("observer", "target") for name, scale in _CRAFT_SCALES.items()},
    "phase_cos": None,
    "phase_sin": None,
    "phase_near": 0.2,
    "altitude_gap": 1_000e3,  # m
    "energy_gap": 0.1,
    "phase_rate": 2e-4,  # rad/s
    "radial_speed_gap": 500.0,  # m/s
    "sunward_offset": 3_000e3,  # m
    "sight_clearance": 1_000e3,  # m
    "shadow_clearance": 1_000e3,  # m
    "unobstructed_reward": None,
    "visible": None,
    "reward": None,
}
FEATURE_NAMES = tuple(_SCALES)
_GAINS = np.array([scale is not None for scale in _SCALES.values()], dtype=np.float32)
_OFFSETS = np.array([scale or 1.0 for scale in _SCALES.values()], dtype=np.float32)


@inline_kernel
def squash_features(rows: Array) -> None:
    """Finish what `write_raw_features` began. As a pass of its own, the divisions are vectorised."""
    for row in range(len(rows)):
        for k in range(len(_OFFSETS)):
            rows[row, k] /= abs(rows[row, k]) * _GAINS[k] + _OFFSETS[k]


@inline_kernel
def _write_craft(rules: Any, craft: Craft, out: Array, at: int) -> tuple[float, float, float, float, float, float]:
    """Fill `out[at : at + 9]`. Returns cos, sin, radius, radial speed, angular rate and energy."""
    x, y, vx, vy = craft
    radius = max(math.sqrt(x * x + y * y), 1.0)
    per_radius, per_mu = 1 / radius, 1 / rules.mu
    cos, sin = x * per_radius, y * per_radius
    radial, along = vx * cos + vy * sin, vy * cos - vx * sin  # m/s
    momentum = along * radius  # m²/s
    ecc_x, ecc_y = vy * momentum * per_mu - cos, -vx * momentum * per_mu - sin
    perigee = momentum * momentum * per_mu / (1 + math.sqrt(ecc_x * ecc_x + ecc_y * ecc_y))  # m
    floor = rules.earth_radius + rules.min_altitude
    energy = 1 - floor * (2 * per_radius - (vx * vx + vy * vy) * per_mu)  # 0 for a circle at the floor
    out[at], out[at + 1] = cos, sin
    out[at + 2] = radius - floor - 800e3
    out[at + 3] = radial
    out[at + 4] = along * momentum * per_mu - 1
    out[at + 5] = perigee - floor
    out[at + 6] = energy - 0.15
    out[at + 7], out[at + 8] = ecc_x, ecc_y
    return cos, sin, radius, radial, along * per_radius, energy


@inline_kernel
def write_raw_features(rules: Any, observer: Craft, target: Craft, snr: float, out: Array) -> None:
    """Fill `out[:31]`. `snr` is as if nothing hid the target."""
    o_cos, o_sin, o_radius, o_radial, o_rate, o_energy = _write_craft(rules, observer, out, 0)
    t_cos, t_sin, t_radius, t_radial, t_rate, t_energy = _write_craft(rules, target, out, 9)
    phase_sin = o_cos * t_sin - o_sin * t_cos
    sight, light = sight_clearance(rules, observer, target), shadow_clearance(rules, target)
    visible = sight > 0.0 and light >= 0.0
    full_snr = rules.detection_threshold * rules.max_custody_reward
    strength = min(snr / full_snr, 1.0)
    out[18], out[19], out[20] = o_cos * t_cos + o_sin * t_sin, phase_sin, phase_sin
    out[21] = t_radius - o_radius
    out[22] = t_energy - o_energy
    out[23] = t_rate - o_rate
    out[24] = t_radial - o_radial
    out[25] = observer[0] - target[0]
    out[26], out[27] = sight, light
    out[28], out[29], out[30] = strength, visible, strength * visible
