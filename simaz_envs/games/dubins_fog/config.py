"""The constants of Dubins Fog. Speeds and turns are fixed by the lattice."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from simaz_envs.settings import Settings, setting

_NORTH = math.pi / 2  # rad
_ATTACKER_STARTS = tuple((x, 1.0, _NORTH) for x in (3.0, 5.0, 7.0))
_DEFENDER_STARTS = tuple((x, 8.0, -_NORTH) for x in (4.0, 6.0))
_START_SETTINGS = {
    "listed": ("attacker_starts", "defender_starts"),
    "random": ("start_goal_distance", "start_separation"),
}


def _read_poses(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    try:
        poses = np.array(value, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        poses = np.zeros((0, 0))
    if poses.ndim != 2 or poses.shape[1] != 3 or not len(poses):
        raise ValueError(f"{name} must be a list of poses, each an x, a y and a heading in radians, got {value!r}")
    return tuple(map(tuple, poses.tolist()))


@dataclass(frozen=True, kw_only=True)
class DubinsFogConfig(Settings):
    deadline: int = setting(8, low=1, high=10_000)  # moves
    sensor_range: float = setting(2.0, low=0)
    arena_width: float = setting(10.0, above=0)
    arena_height: float = setting(10.0, above=0)
    goal_center: tuple[float, float] = setting((5.0, 5.0), length=2)
    goal_radius: float = setting(1.0, above=0)
    tag_radius: float = setting(1.0, above=0)
    discount: float = setting(1.0, above=0, high=1)
    max_cycles: int = setting(10_000, low=1)  # It counts only where it is less than the deadline.

    start: str = setting("listed", choices=("listed", "random"))
    attacker_starts: tuple[tuple[float, ...], ...] = setting(_ATTACKER_STARTS, convert=_read_poses)
    defender_starts: tuple[tuple[float, ...], ...] = setting(_DEFENDER_STARTS, convert=_read_poses)
    start_goal_distance: float = setting(3.0, low=0)  # least, for random starts
    start_separation: float = setting(2.0, low=0)  # least, for random starts

    def __post_init__(self) -> None:
        super().__post_init__()
        other = "random" if self.start == "listed" else "listed"
        for name in _START_SETTINGS[other]:
            if getattr(self, name) != getattr(DubinsFogConfig, name):
                warnings.warn(f"{name} has no effect, since start is {self.start!r}. Set start={other!r}", stacklevel=5)


PRESETS: dict[str, dict[str, Any]] = {
    "standard": {},
    "small": {"deadline": 6},
    "large": {"deadline": 20, "start": "random"},
}
