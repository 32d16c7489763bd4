"""The rules of Dubins Tag for one state. A pose is the tuple (x, y, heading)."""

import math
from typing import Any, TypeAlias

import numpy as np

from simaz_envs.jit import inline_kernel

Pose: TypeAlias = tuple[float, float, float]


@inline_kernel
def wrap(angle: float) -> float:
    """Into [-pi, pi)."""
    return angle - math.tau * np.floor(angle * (1 / math.tau) + 0.5)


@inline_kernel
def _move(rules: Any, pose: Pose, action: int, turn: float, straight: float, bent: float) -> Pose:
    # Simpson's rule over the three headings is one stride along the middle heading.
    heading_change = (action - 1) * turn
    stride = straight if action == 1 else bent
    middle = pose[2] + 0.5 * heading_change
    return (
        min(max(pose[0] + stride * math.cos(middle), 0.0), rules.arena_width),
        min(max(pose[1] + stride * math.sin(middle), 0.0), rules.arena_height),
        wrap(pose[2] + heading_change),
    )


@inline_kernel
def move_attacker(rules: Any, pose: Pose, action: int) -> Pose:
    return _move(rules, pose, action, rules.attacker_turn, rules.attacker_straight, rules.attacker_bent)


@inline_kernel
def move_defender(rules: Any, pose: Pose, action: int) -> Pose:
    return _move(rules, pose, action, rules.defender_turn, rules.defender_straight, rules.defender_bent)


@inline_kernel
def goal_distance(rules: Any, pose: Pose) -> float:
    return math.sqrt((pose[0] - rules.goal_x) ** 2 + (pose[1] - rules.goal_y) ** 2)


@inline_kernel
def closest_approach(attacker: Pose, defender: Pose, next_attacker: Pose, next_defender: Pose) -> float:
    """Least distance while both cars travel their chords at constant rate."""
    gap_x, gap_y = attacker[0] - defender[0], attacker[1] - defender[1]
    drift_x = next_attacker[0] - next_defender[0] - gap_x
    drift_y = next_attacker[1] - next_defender[1] - gap_y
    drift_squared = drift_x**2 + drift_y**2
    when = -(gap_x * drift_x + gap_y * drift_y) / drift_squared if drift_squared > 0.0 else 0.0
    when = min(max(when, 0.0), 1.0)
    return math.sqrt((gap_x + when * drift_x) ** 2 + (gap_y + when * drift_y) ** 2)


@inline_kernel
def judge(rules: Any, attacker: Pose, approach: float) -> float:
    """The attacker's reward, from its pose before the move. Any reward but 0 ends the game."""
    if goal_distance(rules, attacker) < rules.goal_radius:
        return rules.goal_reward
    return -rules.tag_penalty if approach < rules.tag_radius else 0.0
