"""The rules of Dubins Tag for one state, as `make_kernels` takes them."""

import math
from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_tag.features import write_observation as write_observation
from simaz_envs.games.dubins_tag.motion import Cars, Pose, closest_approach, wrap
from simaz_envs.games.dubins_tag.motion import load as load
from simaz_envs.games.kernels import columns
from simaz_envs.jit import inline_kernel

REST = 1  # The action that goes straight. Those before and after it turn right and left.
INFO = columns(("outcome", "range", "closest_approach", "goal_distance"))


@inline_kernel
def drive(rules: Any, pose: Pose, heading_change: float, stride: float) -> Pose:
    """Simpson's rule over the three headings of a step is one stride along the middle one."""
    middle = pose.heading + 0.5 * heading_change
    return Pose(
        x=min(max(pose.x + stride * math.cos(middle), 0.0), rules.arena_width),
        y=min(max(pose.y + stride * math.sin(middle), 0.0), rules.arena_height),
        heading=wrap(pose.heading + heading_change),
    )


@inline_kernel
def move(rules: Any, pose: Pose, seat: int, action: int) -> Pose:
    if seat == 0:
        turn, stride = rules.attacker_turn, rules.attacker_straight if action == REST else rules.attacker_bent
    else:
        turn, stride = rules.defender_turn, rules.defender_straight if action == REST else rules.defender_bent
    return drive(rules, pose, (action - REST) * turn, stride)


@inline_kernel
def _goal_distance(rules: Any, pose: Pose) -> float:
    return math.sqrt((pose.x - rules.goal_x) ** 2 + (pose.y - rules.goal_y) ** 2)


@inline_kernel
def standing_reward(rules: Any, before: Cars) -> float:
    """The attacker wins if it stands in the goal before the move."""
    return rules.goal_reward if _goal_distance(rules, before[0]) < rules.goal_radius else 0.0


@inline_kernel
def judge(rules: Any, before: Cars, after: Cars, standing: float) -> tuple[float, bool]:
    is_tagged = closest_approach(before, after) < rules.tag_radius
    reward = -rules.tag_penalty if is_tagged and standing == 0.0 else standing
    return reward, reward != 0.0


@inline_kernel
def write_info(rules: Any, before: Cars, after: Cars, actions: tuple[int, int], reward: float, info: Array) -> None:
    info[INFO.outcome] = int(reward > 0.0) - int(reward < 0.0)
    info[INFO.range] = closest_approach(before, before)
    info[INFO.closest_approach] = closest_approach(before, after)
    info[INFO.goal_distance] = _goal_distance(rules, before[0])
