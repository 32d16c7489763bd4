"""What learners see of an SDA state. Every feature lies in [-1, 1].

Cartesian coordinates hide the 100 km that decide a craft's fate, so these are orbital quantities,
each squashed at the scale at which it matters in low orbit.
"""

import math
from typing import Any

from simaz_envs.game import Array
from simaz_envs.games.sda_custody.kepler import Craft
from simaz_envs.games.sda_custody.sensor import shadow_clearance, sight_clearance, signal_to_noise
from simaz_envs.jit import inline_kernel

_PER_CRAFT = (
    *("cos", "sin", "altitude", "radial_speed", "excess_speed"),
    *("perigee", "energy", "eccentricity_x", "eccentricity_y"),
)
FEATURE_NAMES = (
    *(f"{craft}_{name}" for craft in ("observer", "target") for name in _PER_CRAFT),
    *("phase_cos", "phase_sin", "phase_near", "altitude_gap", "energy_gap", "phase_rate"),
    *("radial_speed_gap", "sunward_offset", "sight_clearance", "shadow_clearance"),
    *("unobstructed_reward", "visible", "reward"),
)


@inline_kernel
def _squash(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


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
    out[at + 2] = _squash(radius - floor - 800e3, 1_000e3)
    out[at + 3] = _squash(radial, 500.0)
    out[at + 4] = _squash(along * momentum * per_mu - 1, 0.1)
    out[at + 5] = _squash(perigee - floor, 500e3)
    out[at + 6] = _squash(energy - 0.15, 0.2)
    out[at + 7], out[at + 8] = _squash(ecc_x, 0.1), _squash(ecc_y, 0.1)
    return cos, sin, radius, radial, along * per_radius, energy


@inline_kernel
def write_features(rules: Any, observer: Craft, target: Craft, out: Array) -> None:
    """Fill `out[:31]`."""
    o_cos, o_sin, o_radius, o_radial, o_rate, o_energy = _write_craft(rules, observer, out, 0)
    t_cos, t_sin, t_radius, t_radial, t_rate, t_energy = _write_craft(rules, target, out, 9)
    phase_sin = o_cos * t_sin - o_sin * t_cos
    sight, light = sight_clearance(rules, observer, target), shadow_clearance(rules, target)
    visible = sight > 0.0 and light >= 0.0
    full_snr = rules.detection_threshold * rules.max_custody_reward
    strength = min(signal_to_noise(rules, observer, target) / full_snr, 1.0)
    out[18], out[19], out[20] = o_cos * t_cos + o_sin * t_sin, phase_sin, _squash(phase_sin, 0.2)
    out[21] = _squash(t_radius - o_radius, 1_000e3)
    out[22] = _squash(t_energy - o_energy, 0.1)
    out[23] = _squash(t_rate - o_rate, 2e-4)
    out[24] = _squash(t_radial - o_radial, 500.0)
    out[25] = _squash(observer[0] - target[0], 3_000e3)
    out[26], out[27] = _squash(sight, 1_000e3), _squash(light, 1_000e3)
    out[28], out[29], out[30] = strength, visible, strength * visible
