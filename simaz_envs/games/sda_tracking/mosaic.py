"""The camera's fields on the sky, for one state."""

import math
from typing import Any, NamedTuple

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.motion import Craft, Scene, Vector, combine, cross, dot, position, unit, velocity
from simaz_envs.games.sda_custody_3d.sensor import look, seen_snr
from simaz_envs.games.sda_tracking.states import TRACK
from simaz_envs.jit import helper_kernel, inline_kernel

NO_FIELD = -1


class Mosaic(NamedTuple):
    """Three unit vectors."""

    centre: Vector  # u, towards the track
    across: Vector  # a, along which the columns count
    up: Vector  # b, along which the rows count


@inline_kernel
def load_track(state: Array) -> Craft:
    at = TRACK
    return Craft(state[at], state[at + 1], state[at + 2], state[at + 3], state[at + 4], state[at + 5], 0.0)


@inline_kernel
def direction(observer: Craft, other: Craft) -> Vector:
    return unit(combine(1.0, position(other), -1.0, position(observer)))


@inline_kernel
def mosaic_around(observer: Craft, centre: Vector) -> Mosaic:
    across = unit(cross(cross(position(observer), velocity(observer)), centre))
    return Mosaic(centre, across, cross(centre, across))


@inline_kernel
def fields_off(rules: Any, sight: Vector, axis: Vector) -> float:
    """How far a direction lies from the centre along one of the mosaic's axes, in field widths."""
    return math.asin(min(max(dot(sight, axis), -1.0), 1.0)) / rules.field_of_view


@helper_kernel
def field_of(rules: Any, mosaic: Mosaic, sight: Vector) -> int:
    """The action that looks in the direction `sight`, or `NO_FIELD`."""
    size = int(rules.mosaic_size)
    column = math.floor(fields_off(rules, sight, mosaic.across) + size / 2)
    row = math.floor(fields_off(rules, sight, mosaic.up) + size / 2)
    if dot(sight, mosaic.centre) > 0.0 and 0 <= column < size and 0 <= row < size:
        return size * column + row
    return NO_FIELD


@helper_kernel
def is_detectable(rules: Any, scene: Scene) -> bool:
    """Whether a look at the target would find it."""
    return seen_snr(rules, scene, look(rules, scene)) >= rules.detection_threshold
