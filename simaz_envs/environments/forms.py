"""Choosing the parallel form for a game. The other forms are built on it."""

from typing import Any

from simaz_envs.continuous import ContinuousGame
from simaz_envs.environments.compiled import CompiledEnv
from simaz_envs.environments.controls import CompiledControlEnv, ControlEnv
from simaz_envs.environments.hidden import CompiledHiddenEnv, CountingTurnsEnv, HiddenEnv
from simaz_envs.environments.layout import has_fast_path
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.hidden import HiddenGame, has_turns
from simaz_envs.kinds import AnyGame


def parallel_form(game: AnyGame, render_mode: str | None = None) -> GameEnv:
    """On the fast path, if the game has one."""
    if isinstance(game, HiddenGame):
        kind: Any = CompiledHiddenEnv if has_fast_path(game) else CountingTurnsEnv if has_turns(game) else HiddenEnv
        return kind(game, render_mode)
    if has_fast_path(game):
        if isinstance(game, ContinuousGame):
            return CompiledControlEnv(game, render_mode)
        return CompiledEnv(game, render_mode)
    return ControlEnv(game, render_mode) if isinstance(game, ContinuousGame) else GameEnv(game, render_mode)
