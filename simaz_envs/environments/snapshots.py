"""What `clone_state` gives in the parallel form. The other forms' snapshots hold one of these."""

from typing import Any, NamedTuple

from simaz_envs.arrays import Array
from simaz_envs.core.trail import Moment
from simaz_envs.environments.lookahead import FrozenGenerator
from simaz_envs.settings import Settings


class GameSnapshot(NamedTuple):
    """Of any game."""

    game: tuple[str, bool]  # Its name, and whether it is a table.
    settings: dict[str, Any]
    state: Array  # [1, S], read-only
    steps: int
    terminal: bool
    finished: bool
    random_state: FrozenGenerator
    version: int | None = None
    trail: tuple[Moment, ...] = ()  # Empty unless the environment renders.
    turns: tuple[int, int] = (0, 0)  # Each player's so far, in a turn-based game.


class Snapshot(NamedTuple):
    """Of a built-in game."""

    game: str  # With its version, unless that is 0.
    config: Settings
    record: tuple[float, ...]  # The state, the last reward, the terminal flag and the infos.
    steps: int
    finished: bool
    random_state: FrozenGenerator
    trail: tuple[Moment, ...]  # Empty unless the environment renders.
