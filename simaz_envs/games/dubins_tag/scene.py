"""Draws Dubins Tag: the arena, the goal, the tag radius and the cars' trails."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import IN_PLAY
from simaz_envs.core.colours import fan_style
from simaz_envs.core.trail import Trail
from simaz_envs.games.dubins_tag.game import TagGame
from simaz_envs.rendering.style import GOOD, GRID, MUTED, PLAYERS, style_chart

_CAR = np.array([1, -0.7 + 0.65j, -0.35, -0.7 - 0.65j])  # An arrowhead, as complex points.
CARS = ("attacker", "defender")
IN_GOAL = "the attacker is in the goal, and wins with any move"
_FAN_STEPS = 2  # One step would hardly show beyond the car.


def is_in_goal(game: TagGame, attacker: Array) -> bool:
    return bool(np.hypot(*(attacker[:2] - game.config.goal_center)) < game.config.goal_radius)


def describe(game: TagGame, trail: Trail) -> str:
    if not trail.is_terminal:
        can_score = is_in_goal(game, trail.states[-1]) and trail.steps[-1] < game.max_cycles
        return IN_GOAL if can_score else IN_PLAY
    return "the attacker reached the goal" if trail.rewards[-1] > 0 else "the attacker was tagged"


def _size(game: TagGame) -> float:
    return max(game.config.arena_width, game.config.arena_height)


def draw_scene(axes: Any, game: TagGame, trail: Trail) -> None:
    draw_arena(axes, game)
    draw_reach(axes, game, trail.states[-1, 3:6])
    for seat in (0, 1):
        draw_car(axes, game, trail.states[:, 3 * seat : 3 * seat + 3], seat)
    if trail.is_terminal and len(trail.states) > 1:
        _draw_decision(axes, game, trail)


def _draw_decision(axes: Any, game: TagGame, trail: Trail) -> None:
    """The cars finish their last move, so the end of the game lies behind them."""
    before, after = trail.states[-2:]
    gap, closing = before[:2] - before[3:5], (after[:2] - after[3:5]) - (before[:2] - before[3:5])
    share = np.clip(-gap @ closing / max(closing @ closing, 1e-12), 0, 1)  # Of the move, when the cars were nearest.
    if trail.rewards[-1] > 0:
        place, label, colour = before[:2], "scored here", GOOD
    elif np.linalg.norm(gap + share * closing) < game.config.tag_radius:
        place, label, colour = before[:2] + share * (after[:2] - before[:2]), "tagged here", PLAYERS[1]
    else:
        return
    axes.plot(*place, "*", color=colour, mec="white", mew=0.6, ms=14, zorder=6)
    axes.text(0.95, 0.012, f"★ {label}", color=colour, fontsize=9, ha="right", transform=axes.transAxes)


def draw_arena(axes: Any, game: TagGame) -> None:
    config = game.config
    margin = 0.05 * _size(game)
    axes.set(xlim=(-margin, config.arena_width + margin), ylim=(-margin, config.arena_height + margin))
    axes.add_patch(Rectangle((0, 0), config.arena_width, config.arena_height, fill=False, edgecolor=GRID, lw=2.5))
    axes.add_patch(Circle(config.goal_center, config.goal_radius, facecolor=(GOOD, 0.16), edgecolor=GOOD, lw=1.5))
    axes.text(*config.goal_center, "goal", color=GOOD, ha="center", va="center", fontsize=9)


def draw_reach(axes: Any, game: TagGame, defender: Array) -> None:
    """The tag radius around the defender's pose [3]."""
    centre = (defender[0], defender[1])
    axes.add_patch(Circle(centre, game.config.tag_radius, facecolor=(PLAYERS[1], 0.13), edgecolor=PLAYERS[1], ls="--"))


def draw_car(axes: Any, game: TagGame, poses: Array, seat: int) -> None:
    """At the last of its `poses` [T, 3], with a trail through the others."""
    x, y, heading = poses.T
    axes.plot(x, y, "-o", color=PLAYERS[seat], alpha=0.55, lw=1.6, ms=3)
    outline = x[-1] + 1j * y[-1] + 0.034 * _size(game) * _CAR * np.exp(1j * heading[-1])
    axes.add_patch(Polygon(np.c_[outline.real, outline.imag], facecolor=PLAYERS[seat], edgecolor="white", zorder=5))
    axes.text(0.05 + 0.15 * seat, 0.012, CARS[seat], color=PLAYERS[seat], fontsize=9, transform=axes.transAxes)


def draw_fan(axes: Any, game: Any, state: Array, seat: int, controls: Array, probabilities: Array) -> None:
    """Each path is where the car would go if it held that control."""
    states = [np.tile(state, (len(controls), 1))]
    for _ in range(_FAN_STEPS):
        states.append(game.step(states[-1], controls, controls)[0])
    paths = np.stack(states, axis=2)[:, 3 * seat : 3 * seat + 2]  # [K, 2, steps]
    for path, probability in zip(paths, probabilities, strict=True):
        axes.plot(*path, marker="o", markevery=[1], ms=3, **fan_style(seat, probability))


def draw_chart(axes: Any, game: TagGame, steps: Array, states: Array) -> None:
    config = game.config
    style_chart(axes, "The attacker's distance (dashed: tag)")
    top = 1.15 * max(config.arena_width, config.arena_height)
    targets = (("to the goal", config.goal_center, GOOD), ("to the defender", states[:, 3:5], PLAYERS[1]))
    for index, (label, point, colour) in enumerate(targets):
        distances = np.hypot(*(states[:, :2] - point).T)
        top = max(top, 1.15 * distances.max())
        axes.plot(steps, distances, "-o", color=colour, lw=1.6, ms=2.5)
        axes.text(0.97, 0.9 - 0.09 * index, label, color=colour, fontsize=8, ha="right", transform=axes.transAxes)
    axes.axhline(config.tag_radius, color=MUTED, lw=0.8, ls="--")
    axes.set_ylim(0, top)
