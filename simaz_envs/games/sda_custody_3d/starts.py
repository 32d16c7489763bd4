"""Drawing starts, and judging those that a user brings."""

import math
import warnings

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.config import SDACustody3DConfig
from simaz_envs.games.sda_custody_3d.geometry import FUEL, OBSERVER, SUN, TARGET, offsets, vectors
from simaz_envs.games.sda_custody_3d.motion import apsides

_CRAFT = {"observer_0": OBSERVER, "target_0": TARGET}
_SUN_TOLERANCE = 1e-3  # Of its length, for a vector that was typed with few digits.
_OTHER_REGIME = 2.0  # A ratio of orbital periods.
_GAP_MARGIN, _ALTITUDE_MARGIN = 1.5, 0.1  # Times the widest gap; a share of the radius.


def draw(config: SDACustody3DConfig, n: int, rng: np.random.Generator) -> Array:
    radius = config.earth_radius + config.start_altitude
    speed, target_phase = math.sqrt(config.mu / radius), rng.uniform(0, math.tau, n)
    lead = rng.uniform(config.start_gap[0], config.start_gap[1], n) * rng.choice([-1, 1], n) / radius
    states = np.zeros((n, SUN.stop))
    for craft, phase in ((OBSERVER, target_phase + lead), (TARGET, target_phase)):
        position, velocity = vectors(states, craft)
        position[:, 0], position[:, 1] = radius * np.cos(phase), radius * np.sin(phase)
        velocity[:, 0], velocity[:, 1] = -speed * np.sin(phase), speed * np.cos(phase)
    vectors(states, OBSERVER)[1][:] += rng.uniform(-config.observer_burn, config.observer_burn, (n, 3))
    states[:, FUEL] = config.observer_delta_v, config.target_delta_v
    azimuth = rng.uniform(0, math.tau, n)
    elevation = rng.uniform(-config.start_sun_elevation, config.start_sun_elevation, n)
    level = np.cos(elevation)
    states[:, SUN] = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=1)
    return states


def _fault(config: SDACustody3DConfig, position: Array, velocity: Array) -> str:
    """Why the game does not allow this orbit. Empty if it does."""
    constants = np.array([(config.mu, config.earth_radius)], [("mu", "f8"), ("earth_radius", "f8")]).view(np.recarray)[
        0
    ]
    perigee, apogee = apsides(constants, tuple(position), tuple(velocity))
    if not perigee >= config.min_altitude:
        return f"a perigee altitude of {perigee / 1e3:,.0f} km, below min_altitude, {config.min_altitude / 1e3:,g} km"
    if not apogee <= config.max_altitude:
        return f"an apogee altitude of {apogee / 1e3:,.0f} km, above max_altitude, {config.max_altitude / 1e3:,g} km"
    return ""


def check_settings(config: SDACustody3DConfig) -> None:
    """Every start that `draw` can give must be allowed."""
    radius = config.earth_radius + config.start_altitude
    for shift in np.array([-1, 1]) * math.sqrt(3) * config.observer_burn:
        if fault := _fault(config, np.array([radius, 0, 0]), np.array([0, math.sqrt(config.mu / radius) + shift, 0])):
            raise ValueError(f"start_altitude and observer_burn can give a start with {fault}")


def checked(config: SDACustody3DConfig, state: Array) -> Array:
    """A copy of a finite `state` [17] at which an episode may begin."""
    states = state.copy()[None]
    for agent, craft in _CRAFT.items():
        if fault := _fault(config, *(part[0] for part in vectors(states, craft))):
            raise ValueError(f"{agent} starts with {fault}. States are in m and m/s")
    if (state[FUEL] < 0).any():
        raise ValueError(f"the Δv that is left cannot be negative, got {state[FUEL].tolist()}")
    if abs((length := np.linalg.norm(state[SUN])) - 1) > _SUN_TOLERANCE:
        raise ValueError(f"a state ends with a unit vector to the Sun, but this one has length {length:g}")
    if abs(length - 1) > 1e-12:
        states[0, SUN] /= length
    radius = _semi_major_axes(config, states)[0]
    if abs(1.5 * math.log(radius / (config.earth_radius + config.start_altitude))) > math.log(_OTHER_REGIME):
        warnings.warn(
            f"the target's mean altitude is {(radius - config.earth_radius) / 1e3:,.0f} km, but the steps and burns "
            f"are for {config.start_altitude / 1e3:,.0f} km. Choose the other preset, or set start_altitude and dt",
            stacklevel=4,
        )
    return states[0]


def _semi_major_axes(config: SDACustody3DConfig, states: Array) -> Array:
    """The target's [n], in m."""
    position, velocity = vectors(states, TARGET)
    return 1 / (2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(axis=1) / config.mu)


def unfamiliar(config: SDACustody3DConfig, states: Array) -> str:
    """How `states` [n, 17] lie outside what training from the random starts of `config` meets. Empty if they do not."""
    radius, widest = config.earth_radius + config.start_altitude, config.start_gap[1]
    heights = np.linalg.norm(vectors(states, TARGET)[0], axis=1), _semi_major_axes(config, states)
    height = max(np.concatenate(heights), key=lambda one: abs(one - radius))
    if abs(height / radius - 1) > _ALTITUDE_MARGIN:
        return (
            f"the target is at an altitude of {(height - config.earth_radius) / 1e3:,.0f} km, "
            f"but training began at {config.start_altitude / 1e3:,.0f} km"
        )
    if (distance := np.linalg.norm(offsets(states), axis=1).max()) > _GAP_MARGIN * widest:
        return f"the pair is {distance / 1e3:,.0f} km apart, but training began within {widest / 1e3:,.0f} km"
    spread, tanks = math.sqrt(3) * config.observer_burn, config.observer_delta_v + config.target_delta_v  # m/s
    if (speed := _mismatch(config, states).max()) > max(tanks / 2, _GAP_MARGIN * spread):
        return (
            f"the orbits differ by {speed:,.0f} m/s in size, shape or plane, but training began within "
            f"{spread:.0f} m/s, with {tanks:g} m/s in both tanks together"
        )
    if (states[:, FUEL] > (config.observer_delta_v, config.target_delta_v)).any():
        return f"a tank holds more than training's {config.observer_delta_v:g} and {config.target_delta_v:g} m/s"
    return ""


def _mismatch(config: SDACustody3DConfig, states: Array) -> Array:
    """About the Δv [n] that would put both craft on one orbit, in m/s."""
    shapes, planes = [], []
    for craft in _CRAFT.values():
        position, velocity = vectors(states, craft)
        planes.append(momentum := np.cross(position, velocity))
        shapes.append(np.cross(velocity, momentum) / config.mu - position / np.linalg.norm(position, axis=1)[:, None])
    radius = np.linalg.norm(vectors(states, TARGET)[0], axis=1)
    reshaping = np.linalg.norm(shapes[0] - shapes[1], axis=1) * np.sqrt(config.mu / radius) / 2
    return np.maximum(np.linalg.norm(planes[0] - planes[1], axis=1) / radius, reshaping)
