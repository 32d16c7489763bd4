"""The rules of SDA tracking for one state, as `make_world_kernels` takes them."""

from typing import Any

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.geometry import OBSERVER, TARGET
from simaz_envs.games.sda_custody_3d.motion import Craft, Scene, burn_and_coast, load
from simaz_envs.games.sda_tracking.mosaic import direction, field_of, is_detectable, load_track, mosaic_around
from simaz_envs.games.sda_tracking.states import STATE, TRACK
from simaz_envs.games.sda_tracking.views import FEATURE as FEATURE
from simaz_envs.games.sda_tracking.views import VIEW as VIEW
from simaz_envs.games.sda_tracking.views import write_observation as write_observation
from simaz_envs.games.sda_tracking.views import write_view as write_view
from simaz_envs.jit import helper_kernel, inline_kernel

COAST = 0
MOVES = 7  # The target's: a coast and six burns. Any further action is a coast too.


@inline_kernel
def write_orbit(out: Array, start: int, craft: Craft) -> None:
    for offset in range(6):
        out[start + offset] = craft[offset]


@helper_kernel
def transition(rules: Any, state: Array, field: int, burn: int, out: Array) -> tuple[float, bool]:
    truth, track = load(state), load_track(state)
    observer, target, sun = truth
    mosaic = mosaic_around(observer, direction(observer, track))
    is_detected = field == field_of(rules, mosaic, direction(observer, target)) and is_detectable(rules, truth)
    step, age, misses = state[STATE.step] + 1, 1.0, 0.0
    if is_detected:
        track = target
    else:
        age = state[STATE.age] + 1
        misses = state[STATE.misses] + is_detectable(rules, Scene(observer, track, sun))

    target = burn_and_coast(rules, target, burn if burn < MOVES else COAST, rules.target_burn)
    write_orbit(out, OBSERVER, burn_and_coast(rules, observer, COAST, rules.target_burn))
    write_orbit(out, TARGET, target)
    write_orbit(out, TRACK, burn_and_coast(rules, track, COAST, rules.target_burn))
    out[STATE.observer_fuel], out[STATE.target_fuel] = observer.fuel, target.fuel
    out[STATE.sun_x], out[STATE.sun_y], out[STATE.sun_z] = sun
    out[STATE.step], out[STATE.age], out[STATE.misses] = step, age, misses
    out[STATE.last_look], out[STATE.is_detected] = field, is_detected
    return 1.0 if is_detected else 0.0, step >= rules.horizon
