"""Draws Dubins Grid: the scene of Dubins Tag, on its lattice."""

from typing import Any

import numpy as np

from simaz_envs.core.trail import Trail
from simaz_envs.games.dubins_grid.config import CELL
from simaz_envs.games.dubins_grid.game import DubinsGrid
from simaz_envs.games.dubins_tag import scene
from simaz_envs.games.dubins_tag.scene import describe as describe
from simaz_envs.games.dubins_tag.scene import draw_chart as draw_chart
from simaz_envs.rendering.style import GRID

_MOST_DOTS = 10_000


def draw_lattice(axes: Any, game: DubinsGrid) -> None:
    if np.prod(game.points) <= _MOST_DOTS:
        axes.plot(*CELL * np.indices(game.points).reshape(2, -1), ".", color=GRID, ms=3, zorder=0)


def draw_scene(axes: Any, game: DubinsGrid, trail: Trail) -> None:
    draw_lattice(axes, game)
    scene.draw_scene(axes, game, trail)
