"""The rules of SDA custody where a control is a share of the full burn."""

from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import clip_control
from simaz_envs.games.sda_custody.kepler import Craft, Pair
from simaz_envs.games.sda_custody.rules import REST as REST
from simaz_envs.games.sda_custody.rules import burn_and_coast, write_burns_and_sight
from simaz_envs.games.sda_custody.rules import judge as judge
from simaz_envs.games.sda_custody.rules import load as load
from simaz_envs.games.sda_custody.rules import standing_reward as standing_reward
from simaz_envs.games.sda_custody.rules import write_observation as write_observation
from simaz_envs.jit import inline_kernel


@inline_kernel
def move(rules: Any, craft: Craft, seat: int, control: Array) -> Craft:
    return burn_and_coast(rules, craft, seat, clip_control(control[0]))


@inline_kernel
def write_info(
    rules: Any, before: Pair, after: Pair, controls: tuple[Array, Array], reward: float, info: Array
) -> None:
    write_burns_and_sight(rules, before, after, (clip_control(controls[0][0]), clip_control(controls[1][0])), info)
