"""What learners see of a Dubins Tag state. Every feature lies in [-1, 1]."""

import math
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_tag.motion import Cars, load, wrap
from simaz_envs.games.kernels import columns
from simaz_envs.games.lanes import LANES, load_lanes, store_lanes
from simaz_envs.jit import allocating_kernel, inline_kernel, lane_kernel

FEATURE = columns(
    (
        *("attacker_x", "attacker_y", "attacker_cos", "attacker_sin"),
        *("defender_x", "defender_y", "defender_cos", "defender_sin"),
        *("goal_ahead_of_attacker", "goal_left_of_attacker", "attacker_goal_distance"),
        *("goal_ahead_of_defender", "goal_left_of_defender", "defender_goal_distance"),
        *("defender_ahead_of_attacker", "defender_left_of_attacker", "separation"),
        *("attacker_ahead_of_defender", "attacker_left_of_defender"),
        *("relative_cos", "relative_sin", "attacker_in_goal"),
    )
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


@lane_kernel
def write_observation(rules: Any, cars: Cars, out: Array) -> None:
    attacker, defender = cars
    a_cos, a_sin = _direction(attacker.heading)
    d_cos, d_sin = _direction(defender.heading)
    a_goal_x, a_goal_y = rules.goal_x - attacker.x, rules.goal_y - attacker.y
    a_x, a_y, a_goal = _nearness(rules, a_goal_x, a_goal_y)
    d_x, d_y, d_goal = _nearness(rules, rules.goal_x - defender.x, rules.goal_y - defender.y)
    gap_x, gap_y, gap = _nearness(rules, defender.x - attacker.x, defender.y - attacker.y)
    per_width, per_height = 2 / rules.arena_width, 2 / rules.arena_height
    out[FEATURE.attacker_x] = attacker.x * per_width - 1
    out[FEATURE.attacker_y] = attacker.y * per_height - 1
    out[FEATURE.attacker_cos] = a_cos
    out[FEATURE.attacker_sin] = a_sin
    out[FEATURE.defender_x] = defender.x * per_width - 1
    out[FEATURE.defender_y] = defender.y * per_height - 1
    out[FEATURE.defender_cos] = d_cos
    out[FEATURE.defender_sin] = d_sin
    out[FEATURE.goal_ahead_of_attacker] = a_x * a_cos + a_y * a_sin
    out[FEATURE.goal_left_of_attacker] = a_y * a_cos - a_x * a_sin
    out[FEATURE.attacker_goal_distance] = 2 * a_goal - 1
    out[FEATURE.goal_ahead_of_defender] = d_x * d_cos + d_y * d_sin
    out[FEATURE.goal_left_of_defender] = d_y * d_cos - d_x * d_sin
    out[FEATURE.defender_goal_distance] = 2 * d_goal - 1
    out[FEATURE.defender_ahead_of_attacker] = gap_x * a_cos + gap_y * a_sin
    out[FEATURE.defender_left_of_attacker] = gap_y * a_cos - gap_x * a_sin
    out[FEATURE.separation] = 2 * gap - 1
    out[FEATURE.attacker_ahead_of_defender] = -gap_x * d_cos - gap_y * d_sin
    out[FEATURE.attacker_left_of_defender] = gap_x * d_sin - gap_y * d_cos
    out[FEATURE.relative_cos] = _clip(a_cos * d_cos + a_sin * d_sin)
    out[FEATURE.relative_sin] = _clip(a_cos * d_sin - a_sin * d_cos)
    out[FEATURE.attacker_in_goal] = a_goal_x**2 + a_goal_y**2 < rules.goal_radius**2


@allocating_kernel
def observe(packed: Array, states: Array, features: Array) -> None:
    """States [n, 6] to features [n, F]."""
    rules = packed.copy()[0]  # The compiler can see that no write reaches a copy.
    inputs, outputs = np.zeros((6, LANES)), np.empty((len(FEATURE), LANES), np.float32)
    for start in range(0, len(states), LANES):
        load_lanes(states, start, inputs)
        for lane in range(LANES):
            write_observation(rules, load(inputs[:, lane]), outputs[:, lane])
        store_lanes(outputs, features, start)
