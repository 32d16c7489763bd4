"""The rules of 3-D custody for one state, as `make_kernels` takes them."""

from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import columns
from simaz_envs.games.sda_custody_3d.features import write_observation as write_observation
from simaz_envs.games.sda_custody_3d.motion import Craft, Scene, burn_and_coast
from simaz_envs.games.sda_custody_3d.motion import load as load
from simaz_envs.games.sda_custody_3d.sensor import look, seen_snr
from simaz_envs.jit import inline_kernel

REST = 0
FIXED = 3  # The Sun's direction.
INFO = columns(
    (
        *("snr", "shadowed", "dazzled", "occluded", "range"),
        *("observer_delta_v", "target_delta_v", "observer_fuel", "target_fuel"),
    )
)


@inline_kernel
def move(rules: Any, craft: Craft, seat: int, action: int) -> Craft:
    return burn_and_coast(rules, craft, action, rules.observer_burn if seat == 0 else rules.target_burn)


@inline_kernel
def standing_reward(rules: Any, before: Scene) -> float:
    """Custody is judged before the move."""
    return min(seen_snr(rules, before, look(rules, before)) / rules.detection_threshold, rules.max_custody_reward)


@inline_kernel
def judge(rules: Any, before: Scene, after: tuple[Craft, Craft], standing: float) -> tuple[float, bool]:
    return standing, False


@inline_kernel
def write_info(rules: Any, before: Scene, after: Scene, actions: tuple[int, int], reward: float, info: Array) -> None:
    view = look(rules, before)
    info[INFO.snr], info[INFO.range] = seen_snr(rules, before, view), view.range
    info[INFO.shadowed] = view.shadow_clearance < 0.0
    info[INFO.dazzled] = view.glare_clearance <= 0.0
    info[INFO.occluded] = view.limb_clearance <= 0.0
    info[INFO.observer_delta_v] += before.observer.fuel - after.observer.fuel
    info[INFO.target_delta_v] += before.target.fuel - after.target.fuel
    info[INFO.observer_fuel], info[INFO.target_fuel] = after.observer.fuel, after.target.fuel
