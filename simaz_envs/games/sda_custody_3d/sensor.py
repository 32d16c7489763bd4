"""What hides the target, and the CCD equation of Merline and Howell (1995). The optics are the planar game's."""

import math
from typing import Any, NamedTuple

from simaz_envs.games.sda_custody.sensor import MIN_RANGE, signal, streak_pixels
from simaz_envs.games.sda_custody_3d.motion import Scene, Vector, combine, cross, dot, position, velocity
from simaz_envs.jit import inline_kernel


class View(NamedTuple):
    """The target is visible if all three clearances are positive."""

    sight: Vector  # A unit vector from the observer to the target.
    range: float  # m
    sun_cosine: float  # Of the angle between the line of sight and the Sun.
    shadow_clearance: float  # m outside the shadow
    glare_clearance: float  # A difference of cosines.
    limb_clearance: float  # m above `limb_altitude`, of the ray through the target


@inline_kernel
def look(rules: Any, scene: Scene) -> View:
    observer, target, sun = position(scene.observer), position(scene.target), scene.sun
    gap = combine(1.0, target, -1.0, observer)
    distance = math.sqrt(max(dot(gap, gap), MIN_RANGE**2))
    sight = combine(1 / distance, gap, 0.0, gap)
    sunward, beside = dot(target, sun), cross(target, sun)
    nearest = combine(1.0, observer, max(-dot(observer, sight), 0.0), sight)  # To the Earth's centre.
    sun_cosine = min(max(dot(sight, sun), -1.0), 1.0)
    return View(
        sight,
        distance,
        sun_cosine,
        max(math.sqrt(dot(beside, beside)) - rules.earth_radius, sunward),
        rules.exclusion_cosine - sun_cosine,
        math.sqrt(dot(nearest, nearest)) - rules.earth_radius - rules.limb_altitude,
    )


@inline_kernel
def is_visible(view: View) -> bool:
    return (view.shadow_clearance >= 0.0) & (view.glare_clearance > 0.0) & (view.limb_clearance > 0.0)


@inline_kernel
def sweep(scene: Scene, view: View) -> float:
    """How fast the line of sight turns, in rad/s."""
    turn = cross(view.sight, combine(1.0, velocity(scene.target), -1.0, velocity(scene.observer)))
    return math.sqrt(dot(turn, turn)) / view.range


@inline_kernel
def signal_to_noise(rules: Any, scene: Scene, view: View, sun_angle: float) -> float:
    """As if nothing hid the target. Takes acos(sun_cosine) ready made, so that a loop can become vector code."""
    aside = cross(view.sight, scene.sun)
    electrons = signal(rules, -view.sun_cosine, math.sqrt(dot(aside, aside)), sun_angle, 1 / view.range**2)
    pixels = streak_pixels(rules, sweep(scene, view))
    variance = electrons + pixels * (1 + pixels / rules.background_pixels) * (rules.glow + rules.read_variance)
    return electrons / math.sqrt(variance) if electrons > 0.0 else 0.0


@inline_kernel
def seen_snr(rules: Any, scene: Scene, view: View) -> float:
    """0 for a target that is not visible."""
    return signal_to_noise(rules, scene, view, math.acos(view.sun_cosine)) if is_visible(view) else 0.0
