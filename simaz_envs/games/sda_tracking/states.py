"""The columns of a state, and how a start of 3-D custody becomes one."""

import warnings
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.trail import NO_ACTION
from simaz_envs.games.kernels import columns
from simaz_envs.games.sda_custody_3d.config import PRESETS, SDACustody3DConfig
from simaz_envs.games.sda_custody_3d.geometry import FUEL, TARGET
from simaz_envs.games.sda_custody_3d.start_lists import STATE_SIZE, read_starts

CUSTODY_SIZE = STATE_SIZE  # A state begins with one of 3-D custody.
_ORBIT = ("x", "y", "z", "vx", "vy", "vz")
STATE = columns(
    (
        *(f"{craft}_{part}" for craft in ("observer", "target") for part in (*_ORBIT, "fuel")),
        *("sun_x", "sun_y", "sun_z"),
        *(f"track_{part}" for part in _ORBIT),
        "step",
        "age",  # Steps since the track was last set.
        "misses",  # Since then, the looks that would have found the track if they had been aimed at it.
        "last_look",  # -1 at the start.
        "is_detected",  # By that look.
    )
)
TRACK = STATE.track_x
_CUSTODY_TANKS = [SDACustody3DConfig.from_mapping(preset).target_delta_v for preset in PRESETS.values()]  # m/s


def with_track(scenes: Array) -> Array:
    """Starts [n, 28] from those of 3-D custody [n, 17]. The track is the target's true orbit."""
    states = np.zeros((len(scenes), len(STATE)))
    states[:, :CUSTODY_SIZE] = scenes
    states[:, TRACK : TRACK + 6] = scenes[:, TARGET : TARGET + 6]
    states[:, STATE.last_look] = NO_ACTION
    return states


def with_tanks(scenes: Any, tank: float) -> Array:
    """A copy of `scenes` [n, 17] in which the observer has no Δv, and the target at most `tank` m/s."""
    scenes = np.array(scenes, dtype=np.float64)
    fuel = scenes[:, STATE.target_fuel]
    if len(chosen := fuel[(fuel > tank) & ~np.isin(fuel, _CUSTODY_TANKS)]):
        warnings.warn(
            f"a start gives the target {chosen[0]:g} m/s, which is cut to its tank of {tank:g} m/s. "
            "For more, raise target_delta_v",
            stacklevel=4,
        )
    scenes[:, FUEL] = np.minimum(scenes[:, FUEL], (0.0, tank))
    return scenes


def read_tracking_starts(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """As those of 3-D custody. They may also be this game's own."""
    starts = read_starts(name, value, sizes=(CUSTODY_SIZE, len(STATE)))
    for row, start in enumerate(starts):
        if len(start) > CUSTODY_SIZE and not np.array_equal(with_track(np.array([start[:CUSTODY_SIZE]]))[0], start):
            raise ValueError(f"{name}[{row}] is from the middle of an episode. Give its first {CUSTODY_SIZE} numbers")
    return tuple(start[:CUSTODY_SIZE] for start in starts)
