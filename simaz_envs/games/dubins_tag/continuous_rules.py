"""The rules of Dubins Tag where a control is a turn and a throttle."""

from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_tag.motion import Pose, bent_stride
from simaz_envs.games.dubins_tag.rules import REST as REST
from simaz_envs.games.dubins_tag.rules import drive
from simaz_envs.games.dubins_tag.rules import judge as judge
from simaz_envs.games.dubins_tag.rules import load as load
from simaz_envs.games.dubins_tag.rules import standing_reward as standing_reward
from simaz_envs.games.dubins_tag.rules import write_info as write_info
from simaz_envs.games.dubins_tag.rules import write_observation as write_observation
from simaz_envs.games.kernels import clip_control
from simaz_envs.jit import inline_kernel

_bent_stride = inline_kernel(bent_stride)


@inline_kernel
def move(rules: Any, pose: Pose, seat: int, control: Array) -> Pose:
    turn, throttle = clip_control(control[0]), clip_control(control[1])
    heading_change = turn * (rules.attacker_turn if seat == 0 else rules.defender_turn)
    speed_share = 1 - (1 - rules.min_speed_share) * (1 - throttle) / 2  # In this form it is exactly 1 at the top.
    length = speed_share * (rules.attacker_straight if seat == 0 else rules.defender_straight)
    return drive(rules, pose, heading_change, _bent_stride(length, heading_change) if turn else length)
