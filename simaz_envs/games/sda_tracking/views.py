"""What each player sees, for one state, and the way back from views to a scene.

Every direction is in the observer's R, T, N frame, so turning the whole scene changes nothing.
"""

import math
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import clip_control, columns
from simaz_envs.games.sda_custody_3d.motion import (
    Craft,
    Scene,
    Vector,
    combine,
    cross,
    dot,
    frame,
    load,
    position,
    velocity,
)
from simaz_envs.games.sda_custody_3d.sensor import look, seen_snr
from simaz_envs.games.sda_tracking.config import SDATrackingConfig
from simaz_envs.games.sda_tracking.mosaic import direction, fields_off, is_detectable, load_track, mosaic_around
from simaz_envs.games.sda_tracking.states import CUSTODY_SIZE, STATE, with_track
from simaz_envs.jit import helper_kernel, inline_kernel

VIEW = columns(
    (
        # For both. The "other" is the track for the observer, and the true orbit for the target.
        *("time", "radius", "radial_speed", "transverse_speed"),
        *(f"{vector}_{axis}" for vector in ("sun", "sight", "drift") for axis in "rtn"),
        *("range", "sun_cosine", "shadow_clearance", "limb_clearance", "snr", "is_detectable"),
        # For the observer.
        *("is_detected", "age", "misses", "last_column", "last_row"),
        *(f"{when}_{burn}_{axis}" for when in ("early", "late") for burn in "rtn" for axis in ("column", "row")),
        # For the target.
        "fuel",
    )
)
FEATURE = columns(
    (
        *VIEW._fields,
        *("true_column", "true_row", "is_truly_detectable"),
        *(f"{part}_error_{axis}" for part in ("position", "velocity") for axis in "rtn"),
    )
)

_LOG_LIMIT = 9.0  # `_logarithmic` reaches 1 at 4,051 units.
_RANGE_UNIT = 100e3  # m
_DRIFT_UNIT = 1e-3  # Of the speed in a circular orbit.
_CLEARANCE_UNIT = 0.1  # Of the Earth's radius.
_COUNT_UNIT = 3.0  # The count at which `_saturating` gives a half.


@inline_kernel
def _logarithmic(value: float) -> float:
    """It keeps the relative precision of a float32, so a planner can undo it."""
    return clip_control(math.copysign(math.log(abs(value) + math.sqrt(value * value + 1)), value) / _LOG_LIMIT)


@inline_kernel
def _saturating(value: float) -> float:
    return value / (abs(value) + _COUNT_UNIT)


@helper_kernel
def _write_geometry(rules: Any, scene: Scene, out: Array) -> None:
    observer, other, axes = scene.observer, scene.target, frame(scene.observer)
    radius = math.sqrt(max(dot(position(observer), position(observer)), 1.0))
    circular, transverse = math.sqrt(rules.mu / radius), dot(velocity(observer), axes[1])  # m/s
    out[VIEW.radius] = _logarithmic(radius / rules.earth_radius)
    out[VIEW.radial_speed] = clip_control(dot(velocity(observer), axes[0]) / circular / 2)
    out[VIEW.transverse_speed] = clip_control(transverse / circular / 2)

    seen, gap = look(rules, scene), combine(1.0, position(other), -1.0, position(observer))
    drift = combine(1.0, velocity(other), -1.0, velocity(observer))
    drift = combine(1.0, drift, -transverse / radius, cross(axes[2], gap))  # In the turning frame.
    for axis in range(3):
        out[VIEW.sun_r + axis] = clip_control(dot(scene.sun, axes[axis]))
        out[VIEW.sight_r + axis] = clip_control(dot(seen.sight, axes[axis]))
        out[VIEW.drift_r + axis] = _logarithmic(dot(drift, axes[axis]) / (_DRIFT_UNIT * circular))
    out[VIEW.range], out[VIEW.sun_cosine] = _logarithmic(seen.range / _RANGE_UNIT), seen.sun_cosine
    out[VIEW.shadow_clearance] = _saturating(seen.shadow_clearance / (_CLEARANCE_UNIT * rules.earth_radius))
    out[VIEW.limb_clearance] = _saturating(seen.limb_clearance / (_CLEARANCE_UNIT * rules.earth_radius))
    snr = seen_snr(rules, scene, seen)
    out[VIEW.snr], out[VIEW.is_detectable] = (
        _saturating(snr / rules.detection_threshold),
        snr >= rules.detection_threshold,
    )


@helper_kernel
def burn_effects(rules: Any, track: Craft, seconds: float) -> tuple[Vector, Vector, Vector]:
    """How far (m) a burn in R, T or N, `seconds` ago, has moved a craft from `track`, by Clohessy and Wiltshire."""
    outward, onward, normal = frame(track)
    rate = math.sqrt(rules.mu / max(dot(position(track), position(track)), 1.0) ** 1.5)  # rad/s
    angle, reach = rate * seconds, rules.target_burn / rate
    sine, versine = reach * math.sin(angle), reach * (1 - math.cos(angle))
    return (
        combine(sine, outward, -2 * versine, onward),
        combine(2 * versine, outward, 4 * sine - 3 * reach * angle, onward),
        combine(sine, normal, 0.0, normal),
    )


@helper_kernel
def _write_search(rules: Any, state: Array, observer: Craft, track: Craft, out: Array) -> None:
    """The observer's looks, and where a burn at the last detection, or halfway since, would now show."""
    out[VIEW.is_detected] = state[STATE.is_detected]
    out[VIEW.age], out[VIEW.misses] = _saturating(state[STATE.age]), _saturating(state[STATE.misses])
    size, last = int(rules.mosaic_size), int(state[STATE.last_look])
    if last >= 0:
        out[VIEW.last_column] = clip_control((last // size) / (size // 2) - 1)
        out[VIEW.last_row] = (last % size) / (size // 2) - 1

    gap = combine(1.0, position(track), -1.0, position(observer))
    mosaic = mosaic_around(observer, direction(observer, track))
    width = math.sqrt(max(dot(gap, gap), 1.0)) * rules.field_of_view  # m, of a field at the track
    at = VIEW.early_r_column
    for share in (1.0, 0.5):
        for effect in burn_effects(rules, track, share * state[STATE.age] * rules.dt):
            out[at] = _saturating(dot(effect, mosaic.across) / width)
            out[at + 1] = _saturating(dot(effect, mosaic.up) / width)
            at += 2


@inline_kernel
def _fuel_share(rules: Any, target: Craft) -> float:
    return clip_control(target.fuel / rules.target_delta_v) if rules.target_delta_v > 0.0 else 0.0


@helper_kernel
def write_view(rules: Any, state: Array, seat: int, out: Array) -> None:
    truth = load(state)
    out[VIEW.time] = clip_control(state[STATE.step] / rules.horizon)
    if seat == 0:
        track = load_track(state)
        _write_geometry(rules, Scene(truth.observer, track, truth.sun), out)
        _write_search(rules, state, truth.observer, track, out)
    else:
        _write_geometry(rules, truth, out)
        out[VIEW.fuel] = _fuel_share(rules, truth.target)


@helper_kernel
def write_observation(rules: Any, state: Array, out: Array) -> None:
    """The observer's view, the target's fuel, and how the target differs from the track."""
    truth, track = load(state), load_track(state)
    out[VIEW.last_column] = out[VIEW.last_row] = 0.0
    write_view(rules, state, 0, out)
    out[VIEW.fuel] = _fuel_share(rules, truth.target)
    mosaic = mosaic_around(truth.observer, direction(truth.observer, track))
    sight = direction(truth.observer, truth.target)
    out[FEATURE.true_column] = _saturating(fields_off(rules, sight, mosaic.across))
    out[FEATURE.true_row] = _saturating(fields_off(rules, sight, mosaic.up))
    out[FEATURE.is_truly_detectable] = is_detectable(rules, truth)
    apart = combine(1.0, position(truth.target), -1.0, position(track))
    parting = combine(1.0, velocity(truth.target), -1.0, velocity(track))
    axes = frame(track)
    for axis in range(3):
        out[FEATURE.position_error_r + axis] = _saturating(dot(apart, axes[axis]) / (rules.target_burn * rules.dt))
        out[FEATURE.velocity_error_r + axis] = _saturating(dot(parting, axes[axis]) / rules.target_burn)


def counts_in(views: Array, column: int) -> Array:
    """The whole numbers [n] behind `age` or `misses`."""
    shown = views[:, column].astype(np.float64)
    return np.rint(_COUNT_UNIT * shown / (1 - shown)).astype(np.int64)


def states_seen(config: SDATrackingConfig, views: Array) -> Array:
    """States [n, 28] that give `views` [n, F], with the observer on the x axis and the target on the track.

    They keep the view's step and fuel, and no past looks.
    """
    views = views.astype(np.float64)
    unfolded = np.sinh(_LOG_LIMIT * views)
    radius = config.earth_radius * unfolded[:, VIEW.radius]
    circular = np.sqrt(config.mu / radius)[:, None]
    scenes = np.zeros((len(views), CUSTODY_SIZE))
    scenes[:, STATE.observer_x] = radius
    scenes[:, 3:5] = 2 * circular * views[:, [VIEW.radial_speed, VIEW.transverse_speed]]
    gap = _RANGE_UNIT * unfolded[:, VIEW.range, None] * views[:, VIEW.sight_r : VIEW.sight_n + 1]
    turning = (scenes[:, STATE.observer_vy] / radius)[:, None] * np.cross([0.0, 0.0, 1.0], gap)
    drift = _DRIFT_UNIT * circular * unfolded[:, VIEW.drift_r : VIEW.drift_n + 1]
    scenes[:, STATE.target_x : STATE.target_fuel] = scenes[:, :6] + np.hstack([gap, drift + turning])
    scenes[:, STATE.target_fuel] = config.target_delta_v * views[:, VIEW.fuel]
    scenes[:, STATE.sun_x :] = views[:, VIEW.sun_r : VIEW.sun_n + 1]
    states = with_track(scenes)
    states[:, STATE.step] = np.rint(config.horizon * views[:, VIEW.time])
    return states
