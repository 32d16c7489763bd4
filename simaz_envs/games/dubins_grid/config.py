"""The constants of Dubins Grid. Speeds and turns are fixed by the lattice."""

from dataclasses import dataclass
from typing import Any

from simaz_envs.games.dubins_tag.config import ArenaConfig

CELL = 0.5  # The lattice's spacing.
HEADINGS = 8
_LONGEST_SIDE = 1_000.0


@dataclass(frozen=True, kw_only=True)
class DubinsGridConfig(ArenaConfig):
    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("arena_width", "arena_height"):
            if (size := getattr(self, name)) % CELL or size > _LONGEST_SIDE:
                raise ValueError(f"{name} must be a multiple of {CELL}, and at most {_LONGEST_SIDE:g}, got {size}")


PRESETS: dict[str, dict[str, Any]] = {
    "standard": {},
    "paper": {"start": "fixed"},
    "small": {"arena_width": 5.0, "arena_height": 5.0, "goal_center": (2.5, 2.5), "start_goal_distance": 2.0},
}
