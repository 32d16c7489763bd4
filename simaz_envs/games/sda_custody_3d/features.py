"""What learners see of a 3-D state. Every feature lies in [-1, 1], and none changes when the whole state is rotated.

They are relative orbital elements, which a coast hardly changes, and the view, in the target's R, T, N frame.
"""

import math
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import columns
from simaz_envs.games.lanes import LANES, load_lanes, store_lanes
from simaz_envs.games.sda_custody_3d.motion import (
    Craft,
    Scene,
    Vector,
    apsides,
    burns_left,
    combine,
    cross,
    dot,
    frame,
    load,
    position,
    unit,
    velocity,
)
from simaz_envs.games.sda_custody_3d.sensor import is_visible, look, signal_to_noise, sweep
from simaz_envs.jit import allocating_kernel, inline_kernel

_SOON, _LATER = 8, 24  # steps
_LARGEST = 1e30  # Within float32.

# Each feature's scale: a raw value x becomes x / (|x| + scale). None marks one that is already bounded.
_SCALES = {
    "observer_burns": 8.0,  # whole burns left
    "target_burns": 8.0,
    "observer_last_burns": 1.0,
    "target_last_burns": 1.0,
    "burn_lead": 4.0,  # the observer's less the target's
    "gap_cos": None,  # of the angle along the orbit
    "gap": 1_000e3,  # m by which the observer is ahead
    "gap_near": 100e3,
    "mean_gap": 500e3,  # m, without the swing that eccentricity adds
    "gap_soon": 500e3,  # m, if the drift goes on
    "gap_later": 1_000e3,
    "drift": 60e3,  # m a step
    "height": 200e3,  # m above the target
    "eccentricity_r": 200e3,  # m: the difference of the eccentricity vectors, times the radius
    "eccentricity_t": 200e3,
    "eccentricity_sunward": 200e3,
    "eccentricity_across": 200e3,
    "inclination_r": 100e3,  # m: the difference of the normals, times the radius
    "inclination_t": 100e3,
    "inclination_sunward": 100e3,
    "inclination_across": 100e3,
    "plane_cos": None,
    "sun_r": None,
    "sun_t": None,
    "sun_n": None,
    "sight_r": None,
    "sight_t": None,
    "sight_n": None,
    "sun_cos": None,  # of the angle between the line of sight and the Sun
    "range": 1_000e3,  # m
    "streak": 4.0,  # pixels
    "shadow_clearance": 2_000e3,  # m
    "glare_clearance": 0.3,
    "limb_clearance": 500e3,  # m
    "unobstructed_snr": 40.0,
    "unobstructed_reward": None,
    "visible": None,
    "reward": None,
    "target_altitude": 10_000e3,  # m
    "target_eccentricity_r": 0.01,
    "target_eccentricity_t": 0.01,
    "observer_perigee": 500e3,  # m above the lowest allowed
    "target_perigee": 500e3,
}
FEATURE = columns(_SCALES)
_GAINS = np.array([scale is not None for scale in _SCALES.values()], dtype=np.float32)
_OFFSETS = np.array([scale or 1.0 for scale in _SCALES.values()], dtype=np.float32)


@inline_kernel
def _elements(rules: Any, craft: Craft) -> tuple[float, float, Vector, Vector]:
    """The radius (m), the mean motion (rad/s), the eccentricity vector and the unit normal."""
    r, v = position(craft), velocity(craft)
    radius, momentum = math.sqrt(max(dot(r, r), 1.0)), cross(r, v)
    binding = max(2 * rules.mu / radius - dot(v, v), 0.0)  # mu / semi-major axis
    eccentricity = combine(1 / rules.mu, cross(v, momentum), -1 / radius, r)
    return radius, binding * math.sqrt(binding) / rules.mu, eccentricity, unit(momentum)


@inline_kernel
def _write_orbits(rules: Any, scene: Scene, out: Array) -> None:
    observer, target, sun = scene
    own_radius, own_motion, own_eccentricity, own_normal = _elements(rules, observer)
    radius, motion, eccentricity, _ = _elements(rules, target)
    outward, onward, normal = frame(target)
    across, direction = cross(normal, sun), unit(position(observer))
    # A chord, which near the target is the arc.
    chord = combine(radius, direction, -radius, outward)
    gap = dot(chord, onward) * math.sqrt(2 / max(1 + dot(direction, outward), 1e-6))
    swing = combine(radius, own_eccentricity, -radius, eccentricity)
    tilt = combine(radius, own_normal, -radius, normal)
    mean_gap = gap + 2 * radius * (dot(own_eccentricity, cross(own_normal, direction)) - dot(eccentricity, onward))
    drift = (own_motion - motion) * radius * rules.dt
    out[FEATURE.gap_cos] = dot(direction, outward)
    out[FEATURE.gap] = out[FEATURE.gap_near] = gap
    out[FEATURE.mean_gap], out[FEATURE.drift] = mean_gap, drift
    out[FEATURE.gap_soon], out[FEATURE.gap_later] = mean_gap + _SOON * drift, mean_gap + _LATER * drift
    out[FEATURE.height] = own_radius - radius
    out[FEATURE.eccentricity_r], out[FEATURE.eccentricity_t] = dot(swing, outward), dot(swing, onward)
    out[FEATURE.eccentricity_sunward], out[FEATURE.eccentricity_across] = dot(swing, sun), dot(swing, across)
    out[FEATURE.inclination_r], out[FEATURE.inclination_t] = dot(tilt, outward), dot(tilt, onward)
    out[FEATURE.inclination_sunward], out[FEATURE.inclination_across] = dot(tilt, sun), dot(tilt, across)
    out[FEATURE.plane_cos] = dot(own_normal, normal)
    out[FEATURE.target_altitude] = radius - rules.earth_radius
    out[FEATURE.target_eccentricity_r] = dot(eccentricity, outward)
    out[FEATURE.target_eccentricity_t] = dot(eccentricity, onward)
    out[FEATURE.observer_perigee] = apsides(rules, position(observer), velocity(observer))[0] - rules.min_altitude
    out[FEATURE.target_perigee] = apsides(rules, position(target), velocity(target))[0] - rules.min_altitude


@inline_kernel
def _write_view(rules: Any, scene: Scene, sun_angle: float, out: Array) -> None:
    view, (outward, onward, normal), sun = look(rules, scene), frame(scene.target), scene.sun
    snr, visible = signal_to_noise(rules, scene, view, sun_angle), is_visible(view)
    strength = min(snr / (rules.detection_threshold * rules.max_custody_reward), 1.0)
    out[FEATURE.sun_r], out[FEATURE.sun_t], out[FEATURE.sun_n] = dot(sun, outward), dot(sun, onward), dot(sun, normal)
    out[FEATURE.sight_r], out[FEATURE.sight_t] = dot(view.sight, outward), dot(view.sight, onward)
    out[FEATURE.sight_n], out[FEATURE.sun_cos] = dot(view.sight, normal), view.sun_cosine
    out[FEATURE.range], out[FEATURE.streak] = view.range, sweep(scene, view) * rules.streak_time
    out[FEATURE.shadow_clearance] = view.shadow_clearance
    out[FEATURE.glare_clearance] = view.glare_clearance
    out[FEATURE.limb_clearance] = view.limb_clearance
    out[FEATURE.unobstructed_snr], out[FEATURE.unobstructed_reward] = snr, strength
    out[FEATURE.visible], out[FEATURE.reward] = visible, strength * visible


@inline_kernel
def _write_fuel(rules: Any, scene: Scene, out: Array) -> None:
    own = np.floor(burns_left(scene.observer, rules.observer_burn))
    other = np.floor(burns_left(scene.target, rules.target_burn))
    out[FEATURE.observer_burns] = out[FEATURE.observer_last_burns] = own
    out[FEATURE.target_burns] = out[FEATURE.target_last_burns] = other
    out[FEATURE.burn_lead] = own - other


@inline_kernel
def _squash(row: Array) -> None:
    """As a pass of its own, the divisions are vectorised."""
    one, largest = np.float32(1), np.float32(_LARGEST)
    for k in range(len(_OFFSETS)):
        value = min(max(row[k], -largest), largest)
        row[k] = min(max(value / (abs(value) * _GAINS[k] + _OFFSETS[k]), -one), one)


@inline_kernel
def write_observation(rules: Any, scene: Scene, out: Array) -> None:
    _write_fuel(rules, scene, out)
    _write_orbits(rules, scene, out)
    _write_view(rules, scene, math.acos(look(rules, scene).sun_cosine), out)
    _squash(out)


@allocating_kernel
def observe(packed: Array, states: Array, features: Array) -> None:
    """States [n, 17] to features [n, F]: `write_observation` in passes, so that all but acos is vector code."""
    rules = packed.copy()[0]  # The compiler can see that no write reaches a copy.
    inputs, angles, outputs = np.zeros((17, LANES)), np.zeros(LANES), np.empty((len(FEATURE), LANES), np.float32)
    for start in range(0, len(states), LANES):
        load_lanes(states, start, inputs)
        for lane in range(LANES):
            scene = load(inputs[:, lane])
            angles[lane] = look(rules, scene).sun_cosine
            _write_fuel(rules, scene, outputs[:, lane])
            _write_orbits(rules, scene, outputs[:, lane])
        for lane in range(min(LANES, len(states) - start)):
            angles[lane] = math.acos(angles[lane])
        for lane in range(LANES):
            _write_view(rules, load(inputs[:, lane]), angles[lane], outputs[:, lane])
        store_lanes(outputs, features, start)
    for row in range(len(features)):
        _squash(features[row])
