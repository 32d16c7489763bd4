"""What learners see of a Dubins Tag state. Every feature lies in [-1, 1]."""

import math
from typing import Any

from simaz_envs.game import Array
from simaz_envs.games.dubins_tag.motion import Pose, wrap
from simaz_envs.jit import inline_kernel

FEATURE_NAMES = (
    *("attacker_x", "attacker_y", "attacker_cos", "attacker_sin"),
    *("defender_x", "defender_y", "defender_cos", "defender_sin"),
    *("goal_ahead_of_attacker", "goal_left_of_attacker", "attacker_goal_distance"),
    *("goal_ahead_of_defender", "goal_left_of_defender", "defender_goal_distance"),
    *("defender_ahead_of_attacker", "defender_left_of_attacker", "separation"),
    *("attacker_ahead_of_defender", "attacker_left_of_defender"),
    *("relative_cos", "relative_sin", "attacker_in_goal"),
)


@inline_kernel
def _clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inline_kernel
def _direction(heading: float) -> tuple[float, float]:
    """Cosine and sine to float32 accuracy, by series in the half angle; libm takes far longer."""
    half = 0.5 * wrap(heading)
    z = half * half
    sin = half * (1 + z * (-1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880 - z * (1 / 39916800))))))
    cos = 1 / 40320 + z * (-1 / 3628800 + z * (1 / 479001600))
    cos = 1 + z * (-1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * cos)))
    return _clip(1 - 2 * sin * sin), _clip(2 * sin * cos)


@inline_kernel
def _nearness(rules: Any, x: float, y: float) -> tuple[float, float, float]:
    """Shrink an offset into the unit disc, keeping detail up close. Also returns its length."""
    distance = math.sqrt(x * x + y * y)
    shrink = 1.0 / (distance + rules.feature_length)
    return x * shrink, y * shrink, distance * shrink


@inline_kernel
def write_features(rules: Any, attacker: Pose, defender: Pose, out: Array) -> None:
    """Fill `out[:22]`."""
    a_cos, a_sin = _direction(attacker[2])
    d_cos, d_sin = _direction(defender[2])
    a_goal_x, a_goal_y = rules.goal_x - attacker[0], rules.goal_y - attacker[1]
    a_x, a_y, a_goal = _nearness(rules, a_goal_x, a_goal_y)
    d_x, d_y, d_goal = _nearness(rules, rules.goal_x - defender[0], rules.goal_y - defender[1])
    gap_x, gap_y, gap = _nearness(rules, defender[0] - attacker[0], defender[1] - attacker[1])
    per_width, per_height = 2 / rules.arena_width, 2 / rules.arena_height
    out[0], out[1] = attacker[0] * per_width - 1, attacker[1] * per_height - 1
    out[2], out[3] = a_cos, a_sin
    out[4], out[5] = defender[0] * per_width - 1, defender[1] * per_height - 1
    out[6], out[7] = d_cos, d_sin
    out[8], out[9], out[10] = a_x * a_cos + a_y * a_sin, a_y * a_cos - a_x * a_sin, 2 * a_goal - 1
    out[11], out[12], out[13] = d_x * d_cos + d_y * d_sin, d_y * d_cos - d_x * d_sin, 2 * d_goal - 1
    out[14], out[15], out[16] = gap_x * a_cos + gap_y * a_sin, gap_y * a_cos - gap_x * a_sin, 2 * gap - 1
    out[17], out[18] = -gap_x * d_cos - gap_y * d_sin, gap_x * d_sin - gap_y * d_cos
    out[19], out[20] = _clip(a_cos * d_cos + a_sin * d_sin), _clip(a_cos * d_sin - a_sin * d_cos)
    out[21] = a_goal_x**2 + a_goal_y**2 < rules.goal_radius**2
