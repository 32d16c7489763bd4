"""Vectors, and a craft that burns and coasts in three dimensions."""

import math
from typing import Any, NamedTuple, TypeAlias

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody.kepler import lagrange_coefficients
from simaz_envs.jit import helper_kernel, inline_kernel

Vector: TypeAlias = tuple[float, float, float]

_TINY = 1e-300
FUEL_SLACK = 1e-9  # Of a burn. Rounding must not cost a tank of 0.3 its third burn of 0.1.


class Craft(NamedTuple):
    """Earth-centred and inertial, in m and m/s."""

    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    fuel: float  # The Δv that is left.


class Scene(NamedTuple):
    observer: Craft
    target: Craft
    sun: Vector  # A unit vector towards it.


@inline_kernel
def load(state: Array) -> Scene:
    observer = Craft(state[0], state[1], state[2], state[3], state[4], state[5], state[6])
    target = Craft(state[7], state[8], state[9], state[10], state[11], state[12], state[13])
    return Scene(observer, target, (state[14], state[15], state[16]))


@inline_kernel
def position(craft: Craft) -> Vector:
    return craft.x, craft.y, craft.z


@inline_kernel
def velocity(craft: Craft) -> Vector:
    return craft.vx, craft.vy, craft.vz


@inline_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline_kernel
def combine(f: float, a: Vector, g: float, b: Vector) -> Vector:
    """f a + g b."""
    return f * a[0] + g * b[0], f * a[1] + g * b[1], f * a[2] + g * b[2]


@inline_kernel
def unit(a: Vector) -> Vector:
    """0 stays 0."""
    scale = 1 / math.sqrt(max(dot(a, a), _TINY))
    return a[0] * scale, a[1] * scale, a[2] * scale


@inline_kernel
def frame(craft: Craft) -> tuple[Vector, Vector, Vector]:
    """R, T and N: outward, onward, and along the angular momentum."""
    outward, normal = unit(position(craft)), unit(cross(position(craft), velocity(craft)))
    return outward, cross(normal, outward), normal


@inline_kernel
def apsides(rules: Any, r: Vector, v: Vector) -> tuple[float, float]:
    """The altitudes (m) of perigee and apogee. An open orbit's apogee is infinite."""
    momentum, radius = cross(r, v), math.sqrt(max(dot(r, r), 1.0))
    latus = dot(momentum, momentum) / rules.mu  # m
    # From its two components, since the energy would give a circle's only to the root of the rounding.
    eccentricity = math.sqrt((latus / radius - 1) ** 2 + latus / rules.mu * (dot(r, v) / radius) ** 2)
    apogee = latus / (1 - eccentricity) if eccentricity < 1.0 else math.inf
    return latus / (1 + eccentricity) - rules.earth_radius, apogee - rules.earth_radius


@inline_kernel
def burns_left(craft: Craft, size: float) -> float:
    return craft.fuel / size + FUEL_SLACK


@inline_kernel
def try_burn(rules: Any, craft: Craft, direction: Vector, delta_v: float) -> Craft:
    """Add `delta_v` (m/s, either sign) along a unit vector. If the allowed altitudes forbid that, nothing happens."""
    v = combine(1.0, velocity(craft), delta_v, direction)
    perigee, apogee = apsides(rules, position(craft), v)
    if perigee >= rules.min_altitude and apogee <= rules.max_altitude:
        return Craft(craft.x, craft.y, craft.z, v[0], v[1], v[2], max(craft.fuel - abs(delta_v), 0.0))
    return craft


@inline_kernel
def coast(rules: Any, craft: Craft) -> Craft:
    r, v = position(craft), velocity(craft)
    f, g, f_rate, g_rate = lagrange_coefficients(math.sqrt(dot(r, r)), dot(r, v), dot(v, v), rules.mu, rules.dt)
    r, v = combine(f, r, g, v), combine(f_rate, r, g_rate, v)
    return Craft(r[0], r[1], r[2], v[0], v[1], v[2], craft.fuel)


@helper_kernel
def burn_and_coast(rules: Any, craft: Craft, action: int, size: float) -> Craft:
    """One step. A burn that the tank or the allowed altitudes forbid is a coast, and costs nothing."""
    if action and burns_left(craft, size) >= 1.0:
        craft = try_burn(rules, craft, frame(craft)[(action - 1) // 2], size if action % 2 else -size)
    return coast(rules, craft)
