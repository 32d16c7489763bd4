"""Draws SDA custody: the Earth, the preset's shadow, the Sun, orbits, burns, the line of sight and SNR."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.patches import Circle, Rectangle, Wedge

from simaz_envs.arrays import Array
from simaz_envs.core.colours import fan_style
from simaz_envs.core.trail import Trail
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.games.sda_custody.kepler import Craft, burn, coast
from simaz_envs.rendering.style import GOOD, MUTED, PLAYERS, SUN, TEXT, style_chart

_TRAIL_STEPS = 6


def _losses(game: SDACustody, state: Array) -> Iterator[str]:
    config = game.config
    for name, craft in zip(("observer", "target"), state.reshape(2, 4), strict=True):
        altitude = np.hypot(*craft[:2]) - config.earth_radius  # m
        if altitude < config.min_altitude:
            yield f"the {name} crashed"
        elif altitude > config.max_altitude:
            yield f"the {name} flew too high"


def describe(game: SDACustody, trail: Trail) -> str:
    states = trail.states[-1:]
    if trail.is_terminal:
        return " and ".join(_losses(game, states[0]))
    sensor = game.infos(states)
    if sensor["occluded"][0]:
        return "the target is behind the Earth"
    if sensor["shadowed"][0]:
        return "the target is in shadow"
    return f"the target is in view, with SNR {sensor['snr'][0]:.0f}"


def _orbit(craft: Array, mu: float) -> Array:
    """Points [2, k] of the osculating conic, with gaps where it is open."""
    x, y, vx, vy = craft
    momentum, radius = x * vy - y * vx, np.hypot(x, y)
    angles = np.linspace(0, 2 * np.pi, 241)
    directions = np.array([np.cos(angles), np.sin(angles)])
    shape = 1 + np.array([vy * momentum / mu - x / radius, -vx * momentum / mu - y / radius]) @ directions
    return directions * momentum**2 / mu / np.where(shape > 0.02, shape, np.nan)


def _burn_share(action: Array) -> float:
    """From an action's number, or from a control [1]."""
    return float(np.nan_to_num(action[0])) if action.ndim else int(action) - 1


def _draw_craft(axes: Any, game: SDACustody, trail: Trail, seat: int, reach: float) -> None:
    config, colour = game.config, PLAYERS[seat]
    crafts = trail.states[:, 4 * seat : 4 * seat + 4]  # [T, 4]
    full_burn = (config.observer_burn, config.target_burn)[seat]
    axes.plot(*_orbit(crafts[-1], config.mu), color=colour, lw=0.7, alpha=0.45, ls=":")
    for age in range(min(len(crafts) - 1, _TRAIL_STEPS)):
        direction = _burn_share(trail.actions[-1 - age, seat])
        alpha = 1 - age / (_TRAIL_STEPS + 1)
        x, y, vx, vy = start = burn(Craft(*crafts[-2 - age].tolist()), direction * full_burn)
        arc = np.array([start, *(coast(start, config.mu, config.dt * part / 8) for part in range(1, 9))])
        axes.plot(arc[:, 0], arc[:, 1], color=colour, lw=2, alpha=0.8 * alpha, solid_capstyle="butt")
        if direction:
            angle = np.degrees(np.arctan2(direction * vy, direction * vx)) - 90
            axes.plot(
                x,
                y,
                marker=(3, 0, angle),
                ms=3 + 5 * min(abs(direction), 1),
                color=colour,
                mec=TEXT,
                mew=0.6,
                alpha=alpha,
            )
    axes.plot(*crafts[-1, :2], "o", color=colour, mec="white", ms=9, zorder=6)
    altitude = (np.linalg.norm(crafts[-1, :2]) - config.earth_radius) / 1e3
    label = f"{('observer', 'target')[seat]}, altitude {altitude:,.0f} km"
    axes.text(-0.96 * reach, (-0.89 - 0.07 * seat) * reach, label, color=colour, fontsize=9)


def draw_scene(axes: Any, game: SDACustody, trail: Trail) -> None:
    states = trail.states
    radius = game.config.earth_radius
    reach = max(1.55 * radius, 1.15 * np.hypot(states[:, 0::4], states[:, 1::4]).max())  # m
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    width = reach * (2 if game.config.shadow == "both_sides" else 1)
    axes.add_patch(Rectangle((-reach, -radius), width, 2 * radius, facecolor="#05070d"))
    axes.text(-0.97 * reach, 0.9 * radius, "shadow", color=MUTED, fontsize=8, va="center")
    axes.add_patch(Circle((0, 0), radius, facecolor="#14294a", edgecolor="#5d93d1", lw=1))
    axes.add_patch(Wedge((0, 0), radius, -90, 90, facecolor="#24548f"))
    axes.text(0, 0, "Earth", color="#a9c6ea", fontsize=10, ha="center", va="center")
    axes.text(0.96 * reach, 0.9 * reach, "to the Sun →", color=SUN, fontsize=10, ha="right")
    axes.text(0.96 * reach, -0.96 * reach, "▸ burn", color=MUTED, fontsize=9, ha="right")
    seen = game.infos(states[-1:])["snr"][0] > 0
    sight = {"color": GOOD, "lw": 1.8} if seen else {"color": MUTED, "lw": 1, "ls": "--"}
    axes.plot(states[-1, 0::4], states[-1, 1::4], zorder=5, **sight)
    for seat in (0, 1):
        _draw_craft(axes, game, trail, seat, reach)


def draw_fan(axes: Any, game: Any, state: Array, seat: int, controls: Array, probabilities: Array) -> None:
    """Each burn is a line along the velocity. They lie side by side, since they would hide each other."""
    place, velocity = state[4 * seat : 4 * seat + 4].reshape(2, 2)
    length = 0.2 * axes.get_xlim()[1]  # Of a full burn.
    onward, outward = (vector / max(np.linalg.norm(vector), 1e-9) for vector in (velocity, place))
    for row, ((share,), probability) in enumerate(zip(controls, probabilities, strict=True)):
        start = place + 0.12 * length * (row + 1) * outward * (1 if seat == 0 else -1)
        ends = np.transpose([start, start + share * length * onward])
        axes.plot(*ends, marker="o", markevery=[1], ms=3, **fan_style(seat, probability))


def draw_chart(axes: Any, game: SDACustody, steps: Array, states: Array) -> None:
    style_chart(axes, "SNR (dashed: detection)")
    snr, config = game.infos(states)["snr"], game.config
    axes.fill_between(steps, snr, color=GOOD, alpha=0.25, lw=0)
    axes.plot(steps, snr, "-o", color=GOOD, lw=1.6, ms=2.5)
    axes.axhline(config.detection_threshold, color=MUTED, lw=0.8, ls="--")
    axes.set_ylim(0, 1.1 * max(snr.max(), config.detection_threshold * config.max_custody_reward))
