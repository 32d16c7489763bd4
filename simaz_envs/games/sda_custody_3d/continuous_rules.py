"""The rules of 3-D custody where a control is a burn along R, T and N, in shares of the full one."""

import math
from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import clip_control
from simaz_envs.games.sda_custody_3d.motion import Craft, Vector, burns_left, coast, combine, dot, frame, try_burn
from simaz_envs.games.sda_custody_3d.rules import FIXED as FIXED
from simaz_envs.games.sda_custody_3d.rules import REST as REST
from simaz_envs.games.sda_custody_3d.rules import judge as judge
from simaz_envs.games.sda_custody_3d.rules import load as load
from simaz_envs.games.sda_custody_3d.rules import standing_reward as standing_reward
from simaz_envs.games.sda_custody_3d.rules import write_info as write_info
from simaz_envs.games.sda_custody_3d.rules import write_observation as write_observation
from simaz_envs.jit import helper_kernel, inline_kernel


@helper_kernel
def _burn_and_coast(rules: Any, craft: Craft, shares: Vector, size: float) -> Craft:
    """A burn is at most one full burn long, and no longer than the fuel that is left."""
    length = math.sqrt(dot(shares, shares))
    share = min(length, 1.0)
    delta_v = share * size if burns_left(craft, size) >= share else craft.fuel  # m/s
    if delta_v > 0.0 and craft.fuel > 0.0:
        outward, onward, normal = frame(craft)
        in_plane = combine(shares[0] / length, outward, shares[1] / length, onward)
        craft = try_burn(rules, craft, combine(1.0, in_plane, shares[2] / length, normal), delta_v)
    return coast(rules, craft)


@inline_kernel
def move(rules: Any, craft: Craft, seat: int, control: Array) -> Craft:
    shares = clip_control(control[0]), clip_control(control[1]), clip_control(control[2])
    return _burn_and_coast(rules, craft, shares, rules.observer_burn if seat == 0 else rules.target_burn)
