"""Draws Dubins Fog: the scene of Dubins Grid with each car's range of sight, and the little that one car sees."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle

from simaz_envs.arrays import Array
from simaz_envs.core.trail import Trail, ViewTrail
from simaz_envs.games.dubins_fog.game import DubinsFog, DubinsFogWorld
from simaz_envs.games.dubins_fog.rules import STATE, VIEW
from simaz_envs.games.dubins_grid import scene as grid
from simaz_envs.games.dubins_grid.config import CELL
from simaz_envs.games.dubins_tag import scene as tag
from simaz_envs.rendering.style import MUTED, PLAYERS, TEXT


def _moves_left(count: int) -> str:
    return f"{count} move{'' if count == 1 else 's'} left"


def describe(game: DubinsFogWorld, trail: Trail) -> str:
    last = trail.states[-1]
    if not trail.is_terminal and tag.is_in_goal(game.grid, last):
        return tag.IN_GOAL
    if not trail.is_terminal:
        return _moves_left(game.config.deadline - int(last[STATE.moves]))
    if trail.rewards[-1] > 0 or last[STATE.is_tagged]:
        return tag.describe(game.grid, trail)
    return "the attacker missed the deadline"


def draw_scene(axes: Any, game: DubinsFogWorld, trail: Trail) -> None:
    grid.draw_scene(axes, game.grid, trail)


def draw_chart(axes: Any, game: DubinsFogWorld, steps: Array, states: Array) -> None:
    tag.draw_chart(axes, game.grid, steps, states)


def _draw_sight(axes: Any, game: DubinsFog, pose: Array, seat: int) -> None:
    """A pool of light in the dark."""
    centre = (pose[0], pose[1])
    style = {"facecolor": (TEXT, 0.09), "edgecolor": (PLAYERS[seat], 0.7), "ls": ":", "lw": 1.3, "zorder": 0.5}
    axes.add_patch(Circle(centre, game.config.sensor_range, **style))


def _write_heading(axes: Any, text: str) -> None:
    axes.text(0.05, 0.968, text, color=MUTED, fontsize=9, transform=axes.transAxes)


def draw_hidden(axes: Any, game: DubinsFog, trail: Trail) -> None:
    for seat, pose in enumerate(trail.states[-1, :6].reshape(2, 3)):
        _draw_sight(axes, game, pose, seat)
    is_seen = game.view(trail.states[-1:], 0)[0, VIEW.in_sight]
    sight = "they see each other" if is_seen else "neither sees the other"
    _write_heading(axes, f"Each car sees as far as its dotted circle: {sight}")


def describe_view(game: DubinsFog, known: ViewTrail) -> str:
    view = known.views[-1:]
    sees_attacker = known.seat == 0 or view[0, VIEW.in_sight]
    attacker = game.poses_in(view, VIEW.other_x if known.seat else VIEW.x)[0]
    on_lattice = np.round(attacker / CELL) * CELL  # A view has only float32.
    return tag.IN_GOAL if sees_attacker and tag.is_in_goal(game.world.grid, on_lattice) else ""


def draw_view(axes: Any, game: DubinsFog, known: ViewTrail) -> None:
    seat, views, _ = known
    arena = game.world.grid
    own, others = game.poses_in(views, VIEW.x), game.poses_in(views, VIEW.other_x)
    sightings = np.flatnonzero(views[:, VIEW.in_sight])
    is_seen = bool(views[-1, VIEW.in_sight])
    grid.draw_lattice(axes, arena)
    tag.draw_arena(axes, arena)
    _draw_sight(axes, game, own[-1], seat)
    tag.draw_car(axes, arena, own, seat)
    if seat == 1 or is_seen:
        tag.draw_reach(axes, arena, own[-1] if seat == 1 else others[-1])
    axes.plot(*others[sightings, :2].T, "x", color=PLAYERS[1 - seat], alpha=0.6, ms=5)
    if is_seen:
        tag.draw_car(axes, arena, others[-1:], 1 - seat)

    other = tag.CARS[1 - seat]
    sight = f"The {other} is in sight"
    if not is_seen:
        sight = f"The {other} is out of sight" + (", and was seen at ×" if len(sightings) else "")
    deadline = game.config.deadline
    _write_heading(axes, f"{sight}  ·  {_moves_left(deadline - round(deadline * float(views[-1, VIEW.time])))}")
