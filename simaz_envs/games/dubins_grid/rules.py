"""The rules of Dubins Grid for one state. Positions are multiples of a half, so all this arithmetic is exact."""

from typing import Any

import numpy as np

from simaz_envs.games.dubins_grid.lattice import STEP_ANGLE, heading_number
from simaz_envs.games.dubins_tag.features import write_observation as write_observation
from simaz_envs.games.dubins_tag.motion import Cars, Pose
from simaz_envs.games.dubins_tag.motion import load as load
from simaz_envs.games.dubins_tag.rules import INFO as INFO
from simaz_envs.games.dubins_tag.rules import REST as REST
from simaz_envs.games.dubins_tag.rules import write_info as write_info
from simaz_envs.jit import inline_kernel

# By direction, in steps of 22.5 degrees. The stride in y is the one in x a quarter turn earlier.
_STRIDE_X = 0.5 * np.array([2, 2, 1, 1, 0, -1, -1, -2, -2, -2, -1, -1, 0, 1, 1, 2])
_STRIDE_Y = np.roll(_STRIDE_X, 4)


@inline_kernel
def move(rules: Any, pose: Pose, seat: int, action: int) -> Pose:
    heading, turn = heading_number(pose.heading), action - REST
    direction = (2 * heading + turn) % 16
    return Pose(
        x=min(max(pose.x + _STRIDE_X[direction], 0.0), rules.arena_width),
        y=min(max(pose.y + _STRIDE_Y[direction], 0.0), rules.arena_height),
        heading=((heading + turn + 4) % 8 - 4) * STEP_ANGLE,
    )


@inline_kernel
def standing_reward(rules: Any, before: Cars) -> float:
    """The attacker wins if it stands in the goal before the move."""
    is_inside = (before[0].x - rules.goal_x) ** 2 + (before[0].y - rules.goal_y) ** 2 < rules.goal_radius**2
    return rules.goal_reward if is_inside else 0.0


@inline_kernel
def _come_within(radius: float, before: Cars, after: Cars) -> bool:
    """Without a root or a quotient, since many passes are at exactly the radius."""
    gap_x, gap_y = before[0].x - before[1].x, before[0].y - before[1].y
    drift_x, drift_y = after[0].x - after[1].x - gap_x, after[0].y - after[1].y - gap_y
    closing, drift_squared = -(gap_x * drift_x + gap_y * drift_y), drift_x**2 + drift_y**2
    if 0.0 < closing < drift_squared:  # They are nearest during the move.
        return (gap_x * drift_y - gap_y * drift_x) ** 2 < radius**2 * drift_squared
    return min(gap_x**2 + gap_y**2, (gap_x + drift_x) ** 2 + (gap_y + drift_y) ** 2) < radius**2


@inline_kernel
def judge(rules: Any, before: Cars, after: Cars, standing: float) -> tuple[float, bool]:
    reward = -rules.tag_penalty if standing == 0.0 and _come_within(rules.tag_radius, before, after) else standing
    return reward, reward != 0.0
