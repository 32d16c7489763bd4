"""The rules of SDA custody for one state, as `make_kernels` takes them."""

import math
from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import columns
from simaz_envs.games.sda_custody.features import write_observation as write_observation
from simaz_envs.games.sda_custody.kepler import Craft, Pair, burn, coast
from simaz_envs.games.sda_custody.kepler import load as load
from simaz_envs.games.sda_custody.sensor import is_visible, shadow_clearance, sight_clearance, signal_to_noise
from simaz_envs.jit import inline_kernel

REST = 1  # The action that coasts. Those before and after it burn against and along the velocity.
INFO = columns(
    (
        *("outcome", "observer_lost", "target_lost"),
        *("snr", "occluded", "shadowed", "range"),
        *("observer_delta_v", "target_delta_v"),
    )
)


@inline_kernel
def burn_and_coast(rules: Any, craft: Craft, seat: int, share: float) -> Craft:
    """`share` is of the full burn, along the velocity."""
    size = rules.observer_burn if seat == 0 else rules.target_burn  # m/s
    return coast(burn(craft, share * size), rules.mu, rules.dt)


@inline_kernel
def move(rules: Any, craft: Craft, seat: int, action: int) -> Craft:
    return burn_and_coast(rules, craft, seat, action - REST)


@inline_kernel
def standing_reward(rules: Any, before: Pair) -> float:
    """Custody is judged before the move."""
    observer, target = before
    if not is_visible(rules, observer, target):
        return 0.0
    return min(signal_to_noise(rules, observer, target) / rules.detection_threshold, rules.max_custody_reward)


@inline_kernel
def _is_lost(rules: Any, craft: Craft) -> int:
    altitude = math.sqrt(craft.x**2 + craft.y**2) - rules.earth_radius
    return 0 if rules.min_altitude <= altitude <= rules.max_altitude else 1


@inline_kernel
def judge(rules: Any, before: Pair, after: Pair, standing: float) -> tuple[float, bool]:
    observer_lost, target_lost = _is_lost(rules, after[0]), _is_lost(rules, after[1])
    return standing + rules.loss_penalty * (target_lost - observer_lost), observer_lost + target_lost > 0


@inline_kernel
def write_burns_and_sight(rules: Any, before: Pair, after: Pair, shares: tuple[float, float], info: Array) -> None:
    observer, target = before
    info[INFO.observer_lost] = _is_lost(rules, after[0])
    info[INFO.target_lost] = _is_lost(rules, after[1])
    info[INFO.outcome] = info[INFO.target_lost] - info[INFO.observer_lost]
    info[INFO.snr] = signal_to_noise(rules, observer, target) if is_visible(rules, observer, target) else 0.0
    info[INFO.occluded] = sight_clearance(rules, observer, target) <= 0.0
    info[INFO.shadowed] = shadow_clearance(rules, target) < 0.0
    info[INFO.range] = math.sqrt((observer.x - target.x) ** 2 + (observer.y - target.y) ** 2)
    info[INFO.observer_delta_v] += abs(shares[0]) * rules.observer_burn
    info[INFO.target_delta_v] += abs(shares[1]) * rules.target_burn


@inline_kernel
def write_info(rules: Any, before: Pair, after: Pair, actions: tuple[int, int], reward: float, info: Array) -> None:
    write_burns_and_sight(rules, before, after, (actions[0] - REST, actions[1] - REST), info)
