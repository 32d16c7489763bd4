"""Two-body motion on any conic, in universal variables, and a craft in the plane."""

import math
from typing import NamedTuple, TypeAlias

from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel


class Craft(NamedTuple):
    """Earth-centred, in m and m/s."""

    x: float
    y: float
    vx: float
    vy: float


Pair: TypeAlias = tuple[Craft, Craft]  # The observer, then the target.

_MAX_ITERATIONS = 200  # Enough for bisection alone to reach the last bit.


@inline_kernel
def load(state: Array) -> Pair:
    return Craft(state[0], state[1], state[2], state[3]), Craft(state[4], state[5], state[6], state[7])


@inline_kernel
def _stumpff(z: float) -> tuple[float, float]:
    """Stumpff's c2 and c3."""
    if abs(z) < 1.0:  # The closed forms cancel near 0, and the series is faster for short steps.
        z2 = z * z
        z4 = z2 * z2
        c2 = (1 / 2 - z * (1 / 24)) + z2 * (1 / 720 - z * (1 / 40320))
        c2 += z4 * ((1 / 3628800 - z * (1 / 479001600)) + z2 * (1 / 87178291200 - z * (1 / 20922789888000)))
        c3 = (1 / 6 - z * (1 / 120)) + z2 * (1 / 5040 - z * (1 / 362880))
        c3 += z4 * ((1 / 39916800 - z * (1 / 6227020800)) + z2 * (1 / 1307674368000 - z * (1 / 355687428096000)))
        return c2, c3
    root = math.sqrt(abs(z))
    if z > 0.0:
        return (1 - math.cos(root)) / z, (root - math.sin(root)) / (z * root)
    return (1 - math.cosh(root)) / z, (root - math.sinh(root)) / (z * root)


@inline_kernel
def lagrange_coefficients(
    r0: float, radial: float, speed_squared: float, mu: float, dt: float
) -> tuple[float, float, float, float]:
    """f, g and their rates: after `dt` > 0 seconds, the position is f r + g v. `radial` is r · v, in m²/s."""
    if r0 == 0.0:  # The pull has no direction at the centre.
        return 1.0, 0.0, 0.0, 1.0
    per_r0 = 1 / r0
    beta = 2 * mu * per_r0 - speed_squared  # mu / semi-major axis

    # Solve dt = r0 G1 + radial G2 + mu G3 for the anomaly s (s/m). The right side rises with s,
    # so a bracket keeps Halley's iteration safe.
    s = dt * per_r0
    bend = radial * s * per_r0
    correction = -0.5 * bend + 0.5 * bend * bend - (mu * per_r0 - beta) * s * s * (1 / 6)
    if abs(correction) < 0.2:
        s += s * correction
    low, high, last_move = 0.0, math.inf, math.inf
    g1 = g2 = 0.0
    for _ in range(_MAX_ITERATIONS):
        c2, c3 = _stumpff(beta * s * s)
        g2, g3 = s * s * c2, s * s * s * c3
        g0, g1 = 1 - beta * g2, s - beta * g3
        miss = r0 * g1 + radial * g2 + mu * g3 - dt  # s
        r = r0 * g0 + radial * g1 + mu * g2
        move = -miss * r / (r * r - 0.5 * miss * (radial * g0 + (mu - beta * r0) * g1))
        if abs(move) <= 1e-6 * s and abs(beta) * move * move <= 1e-12:
            # What remains after this move is of third order, so shift G1 and G2 by their series.
            g1, g2 = g1 + move * (g0 - 0.5 * move * beta * g1), g2 + move * (g1 + 0.5 * move * g0)
            break
        if miss < 0.0:
            low = s
        else:  # Also an overflow, far out on a hyperbola.
            high = s
        if not (low < s + move < high and abs(move) < 0.5 * last_move):
            move = s if high == math.inf else 0.5 * (low + high) - s
        s += move
        last_move = abs(move)

    per_r = 1 / (r0 * (1 - beta * g2) + radial * g1 + mu * g2)
    return 1 - mu * g2 * per_r0, r0 * g1 + radial * g2, -mu * g1 * per_r * per_r0, 1 - mu * g2 * per_r


@kernel
def coast(craft: Craft, mu: float, dt: float) -> Craft:
    """Advance by `dt` > 0 seconds under the gravity `mu` (m³/s²)."""
    x, y, vx, vy = craft
    f, g, f_rate, g_rate = lagrange_coefficients(math.sqrt(x * x + y * y), x * vx + y * vy, vx * vx + vy * vy, mu, dt)
    return Craft(f * x + g * vx, f * y + g * vy, f_rate * x + g_rate * vx, f_rate * y + g_rate * vy)


@inline_kernel
def burn(craft: Craft, delta_v: float) -> Craft:
    """Add `delta_v` (m/s) along the velocity. A craft at rest has no such direction, and stays."""
    x, y, vx, vy = craft
    speed = math.sqrt(vx * vx + vy * vy)
    gain = 1 + delta_v / speed if speed > 0.0 else 1.0
    return Craft(x, y, vx * gain, vy * gain)
