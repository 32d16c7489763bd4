"""The constants of Dubins Tag. Lengths and times are in arbitrary units, angles in radians."""

import math
from dataclasses import dataclass

from simaz_envs.settings import Settings, setting
from simaz_envs.units import DEGREES

_TURN_IN_DEGREES = DEGREES._replace(low=math.pi + 1e-6)  # More than half a turn.


@dataclass(frozen=True, kw_only=True)
class ArenaConfig(Settings):
    """All but how the cars move."""

    arena_width: float = setting(10.0, above=0)
    arena_height: float = setting(10.0, above=0)
    goal_center: tuple[float, float] = setting((5.0, 5.0), length=2)
    goal_radius: float = setting(1.0, above=0)
    tag_radius: float = setting(1.0, above=0)
    goal_reward: float = setting(1.0, above=0)
    tag_penalty: float = setting(1.0, above=0)
    discount: float = setting(0.95, above=0, high=1)
    max_cycles: int = setting(50, low=1)

    start: str = setting("random", choices=("random", "fixed"))
    fixed_start: tuple[float, ...] = setting((1.0, 1.0, math.pi / 4, 8.0, 7.0, math.pi), length=6)
    start_goal_distance: float = setting(3.0, low=0)  # least, for random starts
    start_separation: float = setting(2.0, low=0)  # least, for random starts

    evasion_radius: float = setting(2.0, above=0)  # The heuristic attacker swerves within it.

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.contains(*self.goal_center):
            raise ValueError(f"goal_center {self.goal_center} lies outside the arena")

    def contains(self, x: float, y: float) -> bool:
        return 0 <= x <= self.arena_width and 0 <= y <= self.arena_height


@dataclass(frozen=True, kw_only=True)
class DubinsTagConfig(ArenaConfig):
    attacker_speed: float = setting(1.0, above=0)
    defender_speed: float = setting(1.0, above=0)
    attacker_turn_rate: float = setting(math.pi / 4, low=0, unit="rad", suspect=_TURN_IN_DEGREES)  # per unit time
    defender_turn_rate: float = setting(math.pi / 4, low=0, unit="rad", suspect=_TURN_IN_DEGREES)
    dt: float = setting(1.0, above=0)


@dataclass(frozen=True, kw_only=True)
class ContinuousTagConfig(DubinsTagConfig):
    min_speed_share: float = setting(0.5, low=0, high=1)  # Of a car's speed, at the lowest throttle.


PRESETS = {"standard": {}, "paper": {"start": "fixed"}}
