"""Choosing the parallel form for a game. The other forms are built on it."""

from simaz_envs.continuous import AnyGame, ContinuousGame
from simaz_envs.environments.compiled import CompiledEnv
from simaz_envs.environments.controls import CompiledControlEnv, ControlEnv
from simaz_envs.environments.layout import has_fast_path
from simaz_envs.environments.parallel import GameEnv


def parallel_form(game: AnyGame, render_mode: str | None = None) -> GameEnv:
    """On the fast path, if the game has one."""
    if has_fast_path(game):
        if isinstance(game, ContinuousGame):
            return CompiledControlEnv(game, render_mode)
        return CompiledEnv(game, render_mode)
    return ControlEnv(game, render_mode) if isinstance(game, ContinuousGame) else GameEnv(game, render_mode)
