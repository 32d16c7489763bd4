"""Draws 3-D custody from the target: the observer's path in R, T and N, the Sun, both tanks and the SNR."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Rectangle, Wedge
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from simaz_envs.arrays import Array
from simaz_envs.core.colours import fan_style
from simaz_envs.core.trail import Trail
from simaz_envs.games.sda_custody_3d import geometry
from simaz_envs.games.sda_custody_3d.columns import custody_reasons
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.rendering.style import GOOD, GRID, MUTED, PANEL, PLAYERS, SUN, TEXT, style_chart

_LOSSES = {
    "in_shadow": ("in shadow", "#9b8cf2"),
    "against_earth": ("against Earth", "#5d93d1"),
    "near_sun": ("near the Sun", SUN),
    "too_faint": ("too faint", MUTED),
}
_PANELS = (("R, above (km)", 0, (0.14, 0.6, 0.83, 0.34)), ("N (km)", 2, (0.14, 0.39, 0.83, 0.18)))
_DIAL, _DIAL_RADIUS = np.array([0.82, 0.145]), 0.1  # In the scene's own square.
_FULL_BURN = 0.07  # Its length in a fan, in the same square.


def describe(game: SDACustody3D, trail: Trail) -> str:
    states = trail.states[-1:]
    reason, seconds = custody_reasons(game, states)[0], trail.steps[-1] * game.config.dt
    sight = _LOSSES[reason][0] if reason in _LOSSES else f"in view, with SNR {game.infos(states)['snr'][0]:,.0f}"
    return f"at {seconds / 3600:.1f} h, the target is {sight}"


def _limits(values: Array, least: float) -> tuple[float, float]:
    """Round figures around `values` and 0, which seldom change from one frame to the next."""
    low, high = min(values.min(), -least), max(values.max(), least)
    ticks = MaxNLocator(4).tick_values(low - 0.05 * (high - low), high + 0.05 * (high - low))
    return ticks[0], ticks[-1]


def _draw_paths(axes: Any, game: SDACustody3D, states: Array) -> None:
    path, seen = geometry.curved_offsets(states) / 1e3, game.conditions(states)["custody"]  # km
    burnt = np.diff(states[:, geometry.FUEL], axis=0) < 0  # [steps, 2]
    least = game.config.observer_burn * game.config.dt / 1e3 * 4
    panels = axes.child_axes or [axes.inset_axes(box) for _, _, box in _PANELS]
    for panel, (label, column, _) in zip(panels, _PANELS, strict=True):
        style_chart(panel, "")
        along, across = path[:, 1], path[:, column]
        panel.set(xlim=_limits(along, 4 * least), ylim=_limits(across, least))
        panel.set_ylabel(label, color=MUTED, fontsize=9)
        panel.yaxis.set_label_coords(-0.115, 0.5)
        panel.xaxis.set_major_locator(MaxNLocator(6))
        panel.yaxis.set_major_locator(MaxNLocator(3 if column else 5))
        panel.grid(color=GRID, lw=0.6)
        panel.plot(along, across, color=PLAYERS[0], lw=1.3, alpha=0.7)
        panel.plot(along[seen], across[seen], "o", color=GOOD, ms=3.5, mew=0)
        panel.plot(along[~seen], across[~seen], "o", color=MUTED, mfc=PANEL, ms=3.5, mew=0.8)
        for seat, marker in enumerate("^v"):
            rows = np.flatnonzero(burnt[:, seat])
            panel.plot(along[rows], across[rows], marker, color=PLAYERS[seat], mfc="none", ms=9, mew=1)
        panel.plot(0, 0, "D", color=PLAYERS[1], mec="white", ms=7, zorder=5)
        panel.plot(along[-1], across[-1], "o", color=PLAYERS[0], mec="white", ms=9, zorder=6)
    panels[0].tick_params(labelbottom=False)
    panels[1].set_xlabel("T, ahead of the target along its orbit (km)", color=MUTED, fontsize=9)
    legend = ("● seen", GOOD), ("○ unseen", MUTED), ("△ observer burns", PLAYERS[0]), ("▽ target burns", PLAYERS[1])
    for (label, colour), x in zip(legend, (0.14, 0.28, 0.45, 0.75), strict=True):
        axes.text(x, 0.96, label, color=colour, fontsize=9)


def _draw_tanks(axes: Any, states: Array) -> None:
    full = max(states[0, geometry.FUEL].max(), 1e-9)
    for seat, (name, y) in enumerate((("observer", 0.16), ("target", 0.05))):
        first, left = states[[0, -1], geometry.FUEL[seat]]
        axes.add_patch(Rectangle((0.05, y), 0.45 * first / full, 0.035, facecolor=GRID))
        axes.add_patch(Rectangle((0.05, y), 0.45 * left / full, 0.035, facecolor=PLAYERS[seat]))
        axes.text(0.05, y + 0.048, f"{name}: {left:.4g} of {first:.4g} m/s left", color=PLAYERS[seat], fontsize=9)


def _draw_dial(axes: Any, game: SDACustody3D, states: Array) -> None:
    """Directions in the T-R plane at their true angles, which the panels stretch."""
    sun = geometry.in_target_frame(states, states[:, geometry.SUN])[0]
    sight = -geometry.offsets(states)[0]
    sight /= max(np.linalg.norm(sight), 1e-9)
    axes.add_patch(Circle(tuple(_DIAL), _DIAL_RADIUS, fill=False, edgecolor=GRID, lw=1.5))
    if (level := np.hypot(sun[0], sun[1])) > np.cos(game.config.sun_exclusion):  # Where the cone cuts the plane.
        half = np.degrees(np.arccos(max(np.cos(game.config.sun_exclusion) / max(level, 1e-9), -1)))
        bearing = np.degrees(np.arctan2(sun[0], sun[1]))
        axes.add_patch(Wedge(tuple(_DIAL), _DIAL_RADIUS, bearing - half, bearing + half, facecolor=(SUN, 0.2)))
    axes.plot(*(_DIAL + _DIAL_RADIUS * sun[1::-1]), "o", color=SUN, ms=9)
    axes.plot(*np.transpose([_DIAL, _DIAL + _DIAL_RADIUS * sight[1::-1]]), color=PLAYERS[0], lw=2)
    for label, offset in (("R", (0, 1.25)), ("T", (1.3, 0))):
        axes.text(*(_DIAL + _DIAL_RADIUS * np.array(offset)), label, color=MUTED, fontsize=8, ha="center", va="center")
    elevation = np.degrees(np.arcsin(np.clip(sun[2], -1, 1)))
    axes.text(
        0.73, 0.235, f"Sun, {abs(elevation):.0f}° to N{'+-'[int(elevation < 0)]}", color=SUN, fontsize=9, ha="right"
    )
    axes.text(0.7, 0.06, "line of sight", color=PLAYERS[0], fontsize=9, ha="right")


def draw_scene(axes: Any, game: SDACustody3D, trail: Trail) -> None:
    states = trail.states
    axes.set(xlim=(0, 1), ylim=(0, 1))
    _draw_paths(axes, game, states)
    _draw_tanks(axes, states)
    _draw_dial(axes, game, states[-1:])


def draw_fan(axes: Any, game: Any, state: Array, seat: int, controls: Array, probabilities: Array) -> None:
    """Each burn is a line from its craft, at its true angle, which the panels would stretch."""
    place = geometry.curved_offsets(state[None])[0] / 1e3 if seat == 0 else np.zeros(3)  # km
    burns = controls / np.maximum(np.linalg.norm(controls, axis=1, keepdims=True), 1)
    for panel, (_, column, box) in zip(axes.child_axes, _PANELS, strict=True):
        scale = _FULL_BURN * np.array([np.ptp(panel.get_xlim()), np.ptp(panel.get_ylim())]) / box[2:]
        start = place[[1, column]]
        for burn, probability in zip(burns, probabilities, strict=True):
            ends = np.transpose([start, start + scale * burn[[1, column]]])
            panel.plot(*ends, marker="o", markevery=[1], ms=3, clip_on=False, **fan_style(seat, probability))


def draw_chart(axes: Any, game: SDACustody3D, steps: Array, states: Array) -> None:
    style_chart(axes, "SNR (dashed: detection)")
    snr, config, reasons = game.infos(states)["snr"], game.config, custody_reasons(game, states)
    floor = config.detection_threshold / 4
    top = 10 * max(snr.max(), config.detection_threshold * config.max_custody_reward)  # Leaves room for the key.
    if axes.get_yscale() != "log":
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_locator=NullLocator())
    axes.set_ylim(floor, top)
    for index, (reason, (label, colour)) in enumerate(_LOSSES.items()):
        if len(lost := steps[reasons == reason]):
            axes.broken_barh([(step - 0.5, 1) for step in lost], (floor, top / 8), color=colour, alpha=0.3, lw=0)
            x, y = 0.03 + 0.5 * (index % 2), 0.92 - 0.085 * (index // 2)
            axes.text(x, y, f"■ {label}", color=colour, fontsize=8, transform=axes.transAxes)
    axes.plot(steps, np.where(snr > 0, np.maximum(snr, floor), np.nan), "-o", color=GOOD, lw=1.6, ms=2.5)
    axes.axhline(config.detection_threshold, color=TEXT, lw=0.8, ls="--", alpha=0.6)
