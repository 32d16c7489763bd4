"""What learners see of an SDA state. Every feature lies in [-1, 1].

Cartesian coordinates hide the 100 km that decide a craft's fate, so these are orbital quantities,
each squashed at the scale at which it matters in low orbit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import columns
from simaz_envs.games.lanes import LANES, load_lanes, store_lanes
from simaz_envs.games.sda_custody.kepler import Craft, Pair, load
from simaz_envs.games.sda_custody.sensor import (
    remaining_phase_cosine,
    shadow_clearance,
    sight_clearance,
    signal_to_noise,
    signal_to_noise_at,
)
from simaz_envs.jit import allocating_kernel, inline_kernel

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
FEATURE, _CRAFT = columns(_SCALES), columns(_CRAFT_SCALES)
_GAINS = np.array([scale is not None for scale in _SCALES.values()], dtype=np.float32)
_OFFSETS = np.array([scale or 1.0 for scale in _SCALES.values()], dtype=np.float32)


class _Orbit(NamedTuple):
    cos: float  # Of the craft's direction from the Earth.
    sin: float
    radius: float  # m
    radial_speed: float  # m/s
    angular_rate: float  # rad/s
    energy: float  # 0 for a circle at the lowest allowed altitude


@inline_kernel
def _write_craft(rules: Any, craft: Craft, out: Array, at: int) -> _Orbit:
    """Fill one craft's columns, which begin `at`."""
    x, y, vx, vy = craft
    radius = max(math.sqrt(x * x + y * y), 1.0)
    per_radius, per_mu = 1 / radius, 1 / rules.mu
    cos, sin = x * per_radius, y * per_radius
    radial, along = vx * cos + vy * sin, vy * cos - vx * sin  # m/s
    momentum = along * radius  # m²/s
    ecc_x, ecc_y = vy * momentum * per_mu - cos, -vx * momentum * per_mu - sin
    perigee = momentum * momentum * per_mu / (1 + math.sqrt(ecc_x * ecc_x + ecc_y * ecc_y))  # m
    floor = rules.earth_radius + rules.min_altitude
    energy = 1 - floor * (2 * per_radius - (vx * vx + vy * vy) * per_mu)
    out[at + _CRAFT.cos] = cos
    out[at + _CRAFT.sin] = sin
    out[at + _CRAFT.altitude] = radius - floor - 800e3
    out[at + _CRAFT.radial_speed] = radial
    out[at + _CRAFT.excess_speed] = along * momentum * per_mu - 1
    out[at + _CRAFT.perigee] = perigee - floor
    out[at + _CRAFT.energy] = energy - 0.15
    out[at + _CRAFT.eccentricity_x] = ecc_x
    out[at + _CRAFT.eccentricity_y] = ecc_y
    return _Orbit(cos, sin, radius, radial, along * per_radius, energy)


@inline_kernel
def _write_raw(rules: Any, observer: Craft, target: Craft, snr: float, out: Array) -> None:
    """The features before they are squashed. `snr` is as if nothing hid the target."""
    own = _write_craft(rules, observer, out, FEATURE.observer_cos)
    other = _write_craft(rules, target, out, FEATURE.target_cos)
    phase_sin = own.cos * other.sin - own.sin * other.cos
    sight, light = sight_clearance(rules, observer, target), shadow_clearance(rules, target)
    visible = sight > 0.0 and light >= 0.0
    strength = min(snr / (rules.detection_threshold * rules.max_custody_reward), 1.0)
    out[FEATURE.phase_cos] = own.cos * other.cos + own.sin * other.sin
    out[FEATURE.phase_sin] = phase_sin
    out[FEATURE.phase_near] = phase_sin
    out[FEATURE.altitude_gap] = other.radius - own.radius
    out[FEATURE.energy_gap] = other.energy - own.energy
    out[FEATURE.phase_rate] = other.angular_rate - own.angular_rate
    out[FEATURE.radial_speed_gap] = other.radial_speed - own.radial_speed
    out[FEATURE.sunward_offset] = observer.x - target.x
    out[FEATURE.sight_clearance] = sight
    out[FEATURE.shadow_clearance] = light
    out[FEATURE.unobstructed_reward] = strength
    out[FEATURE.visible] = visible
    out[FEATURE.reward] = strength * visible


@inline_kernel
def _squash(row: Array) -> None:
    """As a pass of its own, the divisions are vectorised."""
    for k in range(len(_OFFSETS)):
        row[k] /= abs(row[k]) * _GAINS[k] + _OFFSETS[k]


@inline_kernel
def write_observation(rules: Any, pair: Pair, out: Array) -> None:
    observer, target = pair
    _write_raw(rules, observer, target, signal_to_noise(rules, observer, target), out)
    _squash(out)


@allocating_kernel
def observe(packed: Array, states: Array, features: Array) -> None:
    """States [n, 8] to features [n, F]: `write_observation` in passes, so that all but acos is vector code."""
    rules = packed.copy()[0]  # The compiler can see that no write reaches a copy.
    inputs, angles, outputs = np.zeros((8, LANES)), np.zeros(LANES), np.empty((len(FEATURE), LANES), np.float32)
    for start in range(0, len(states), LANES):
        load_lanes(states, start, inputs)
        for lane in range(LANES):
            observer, target = load(inputs[:, lane])
            angles[lane] = remaining_phase_cosine(rules, observer, target)
        for lane in range(min(LANES, len(states) - start)):
            angles[lane] = math.acos(angles[lane])
        for lane in range(LANES):
            observer, target = load(inputs[:, lane])
            snr = signal_to_noise_at(rules, observer, target, angles[lane])
            _write_raw(rules, observer, target, snr, outputs[:, lane])
        store_lanes(outputs, features, start)
    for row in range(len(features)):
        _squash(features[row])
