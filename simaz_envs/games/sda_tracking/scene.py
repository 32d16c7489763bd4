"""Draws SDA tracking: the mosaic on the sky, and under it every step's outcome with the gaps that are still to come."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Rectangle

from simaz_envs.arrays import Array
from simaz_envs.core.trail import Trail, ViewTrail
from simaz_envs.games.sda_custody_3d.geometry import FUEL
from simaz_envs.games.sda_tracking import sky
from simaz_envs.games.sda_tracking.game import SDATracking, SDATrackingWorld
from simaz_envs.games.sda_tracking.rules import COAST
from simaz_envs.games.sda_tracking.states import STATE, TRACK
from simaz_envs.games.sda_tracking.views import FEATURE, VIEW, counts_in, states_seen
from simaz_envs.rendering.style import BACKGROUND, GOOD, GRID, MUTED, PLAYERS, SUN, TEXT, style_chart

MOSAIC_BOX = (0.09, 0.27, 0.6, 0.6)  # Left, bottom, width and height, in the scene's own square.
_STRIP = (0.05, 0.09, 0.9, 0.05)
_NOTES_AT = 0.72
_MISS, _GAP, _OPEN = "#ff7b8a", "#6b5fb5", GRID
_HIDDEN_TEXT = "#9b8cf2"
_LAST_LOOKS = (("a detection", GOOD), ("a miss", _MISS), ("in a gap", _HIDDEN_TEXT))
_HIDING = {
    "in_shadow": "in shadow",
    "against_earth": "against Earth",
    "near_sun": "near the Sun",
    "too_faint": "too faint",
}


def _can_be_seen(world: SDATrackingWorld, states: Array) -> Array:
    return world.observe(states)[:, FEATURE.is_truly_detectable] > 0


def _hiding(world: SDATrackingWorld, states: Array) -> str:
    """Why no look could find the target in one state [1, 28]. Empty if one could, or if it has left the mosaic."""
    conditions = world.conditions(states)
    return next((words for name, words in _HIDING.items() if conditions[name][0]), "")


def _tally(found: int, looks: int) -> str:
    return f"{found} of {looks} looks found the target" if looks else "no look has been made"


def describe(world: SDATrackingWorld, trail: Trail) -> str:
    found, hours = int(trail.states[1:, STATE.is_detected].sum()), trail.states[-1, STATE.step] * world.config.dt / 3600
    return f"{_tally(found, len(trail.states) - 1)}, in {hours:.1f} h"


def describe_view(game: SDATracking, known: ViewTrail) -> str:
    """The target never learns what the observer has found."""
    return "" if known.seat else _tally(int(known.views[1:, VIEW.is_detected].sum()), len(known.actions))


def _place(world: SDATrackingWorld, offsets: Array) -> Array:
    """Points [n, 2] of the scene, for offsets from the track in field widths."""
    left, bottom, side, _ = MOSAIC_BOX
    return np.array([left, bottom]) + side * (0.5 + offsets / world.config.mosaic_size)


def _draw_mosaic(axes: Any, world: SDATrackingWorld, title: str, has_names: bool = True) -> None:
    left, bottom, side, _ = MOSAIC_BOX
    size, degrees = world.config.mosaic_size, np.degrees(world.config.field_of_view)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.add_patch(Rectangle((left, bottom), side, side, facecolor=BACKGROUND, zorder=0))
    edges = np.linspace(0, side, size + 1)
    lines = [[(left + edge, bottom), (left + edge, bottom + side)] for edge in edges]
    lines += [[(left, bottom + edge), (left + side, bottom + edge)] for edge in edges]
    axes.add_collection(LineCollection(lines, colors=GRID, lw=1))
    style = {"color": MUTED, "fontsize": 9, "ha": "center", "va": "center"}
    for place, middle in enumerate((edges[:-1] + edges[1:]) / 2 if has_names else ()):
        axes.text(left + middle, bottom - 0.025, world.action_names[0][size * place][0], **style)
        axes.text(left - 0.03, bottom + middle, str(place + 1), **style)
    axes.plot(*_place(world, np.zeros(2)), "+", color=PLAYERS[0], ms=13, mew=1.5, zorder=3)
    axes.text(0.05, 0.945, title, color=TEXT, fontsize=10.5)
    axes.text(
        0.05,
        0.9,
        f"A field is {degrees:.3g}° wide. Left to right is in the orbit's plane.",
        color=MUTED,
        fontsize=9,
    )


def _write_notes(axes: Any, notes: list[tuple[str, str]]) -> None:
    """Beside the mosaic. Each has its colour."""
    height = MOSAIC_BOX[1] + MOSAIC_BOX[3]
    for text, colour in notes:
        axes.text(_NOTES_AT, height, text, color=colour, fontsize=9, va="top", linespacing=1.3)
        height -= 0.035 * (text.count("\n") + 1) + 0.028


def _draw_looks(axes: Any, world: SDATrackingWorld, looks: Array, is_detected: Array, could_detect: Array) -> None:
    """The last look, and a cross for each miss since the last detection. Each array has an entry for each look."""
    places, width = sky.field_places(world.config.mosaic_size), MOSAIC_BOX[2] / world.config.mosaic_size
    since = np.flatnonzero(is_detected).max(initial=-1) + 1
    misses = np.unique(looks[since:][could_detect[since:]])
    axes.plot(*_place(world, places[misses] + 0.3).T, "x", color=_MISS, ms=6, mew=1.4)
    if len(looks):
        colour = GOOD if is_detected[-1] else _MISS if could_detect[-1] else _GAP
        corner = tuple(_place(world, places[looks[-1]] - 0.5))
        axes.add_patch(Rectangle(corner, width, width, facecolor=(colour, 0.18), edgecolor=colour, lw=2, zorder=2))


def _look_notes(
    world: SDATrackingWorld, looks: Array, is_detected: Array, could_detect: Array, age: int
) -> list[tuple[str, str]]:
    notes = [(f"+ the track,\n{age * world.config.dt / 3600:.3g} h old", PLAYERS[0])]
    if len(looks):
        outcome = _LAST_LOOKS[0 if is_detected[-1] else 1 if could_detect[-1] else 2]
        notes.append((f"□ last look, {world.action_names[0][looks[-1]]}:\n{outcome[0]}", outcome[1]))
    return [*notes, ("× missed since the\nlast detection", _MISS)]


def _draw_target(axes: Any, world: SDATrackingWorld, offsets: Array) -> str:
    """Its path from angles [T, 2] in rad. Returns its label."""
    edge = world.config.mosaic_size / 2
    fields = offsets / world.config.field_of_view
    path = _place(world, fields * (edge / np.maximum(abs(fields).max(axis=1, keepdims=True), edge)))
    is_inside = abs(fields[-1]).max() < edge
    axes.plot(*path.T, "-o", color=PLAYERS[1], lw=1.2, ms=3, alpha=0.7, zorder=4)
    axes.plot(*path[-1], "D", color=PLAYERS[1], mfc=None if is_inside else "none", mec=PLAYERS[1], ms=9, zorder=5)
    where = f"{np.degrees(np.hypot(*offsets[-1])):.1f}° from +"
    return f"◆ the target,\n{where}" if is_inside else f"◇ the target, off the\nmosaic, {where}"


def _forecast(world: SDATrackingWorld, states: Array) -> Array:
    """For this step and each that is left, whether the target of one state [1, 28] can be seen if it coasts."""
    flags = []
    for _ in range(int(states[0, STATE.step]), world.max_cycles):
        flags.append(_can_be_seen(world, states)[0])
        states = world.step(states, np.zeros(1, np.int64), np.full(1, COAST))[0]
    return np.array(flags, bool)


def _draw_strip(axes: Any, past: list[str], forecast: Array, legend: list[tuple[str, str]], burns: Array) -> None:
    """A cell for each step, of which the `past` ones have those colours. `burns` are steps, counted from the first."""
    left, bottom, width, height = _STRIP
    colours = [*past, *((_OPEN, 1.0) if is_open else (_GAP, 0.6) for is_open in forecast)]
    cell = width / max(len(colours), 1)
    box = np.array([(0, 0), (0.86 * cell, 0), (0.86 * cell, height), (0, height)])
    boxes = [np.add(box, (left + step * cell, bottom)) for step in range(len(colours))]
    axes.add_collection(PolyCollection(boxes, facecolors=colours, lw=0))
    axes.plot(left + (burns + 0.43) * cell, np.full(len(burns), bottom + height + 0.018), "v", color=PLAYERS[1], ms=6)
    if len(forecast):
        now = (left + len(past) * cell, bottom)
        axes.add_patch(Rectangle(now, 0.86 * cell, height, fill=False, edgecolor=TEXT, lw=1.2))
    axes.text(left, bottom + height + 0.045, "Each move, with the gaps that are forecast", color=MUTED, fontsize=9)
    for place, (label, colour) in enumerate(legend):
        axes.text(left + place * width / 4, bottom - 0.05, label, color=colour, fontsize=9)


def _outcome_colours(is_detected: Array, could_detect: Array) -> list[str]:
    return np.where(is_detected, GOOD, np.where(could_detect, _MISS, _GAP)).tolist()


_OUTCOMES = [("■ detected", GOOD), ("■ missed", _MISS), ("■ not visible", _HIDDEN_TEXT)]
_BURN = ("▼ burn", PLAYERS[1])


def _fuel_note(world: SDATrackingWorld, fuel: float) -> tuple[str, str]:
    return f"{fuel:.3g} of {world.config.target_delta_v:.3g} m/s left", PLAYERS[1]


def draw_scene(axes: Any, world: SDATrackingWorld, trail: Trail) -> None:
    states, age = trail.states, int(trail.states[-1, STATE.age])
    looks, is_detected = states[1:, STATE.last_look].astype(np.int64), states[1:, STATE.is_detected] > 0
    could_detect = _can_be_seen(world, states[:-1])
    _draw_mosaic(axes, world, "The sky around the track, and the true target")
    _draw_looks(axes, world, looks, is_detected, could_detect)
    offsets = sky.target_offsets(states[max(len(states) - max(age, 1), 0) :])
    notes = [
        *_look_notes(world, looks, is_detected, could_detect, age),
        (_draw_target(axes, world, offsets), PLAYERS[1]),
    ]
    notes.append(_fuel_note(world, states[-1, STATE.target_fuel]))
    if hiding := _hiding(world, states[-1:]):
        notes.append((f"It is {hiding}.", SUN))
    _write_notes(axes, notes)
    burns = np.flatnonzero(np.diff(states[:, FUEL[1]]) < 0)
    past = _outcome_colours(is_detected, could_detect)
    _draw_strip(axes, past, _forecast(world, states[-1:]), [*_OUTCOMES, _BURN], burns)


def draw_hidden(axes: Any, game: SDATracking, trail: Trail) -> None:
    """The truth already shows all that the observer sees."""


def draw_chart(axes: Any, world: SDATrackingWorld, steps: Array, states: Array) -> None:
    style_chart(axes, "The target's angle from the track (°)")
    angles = np.degrees(abs(sky.target_offsets(states)).max(axis=1))
    edge = np.degrees(world.config.field_of_view * world.config.mosaic_size / 2)
    axes.set_ylim(0, 1.15 * max(edge, angles.max()))
    axes.axhline(edge, color=MUTED, ls="--", lw=1)
    axes.text(
        0.99,
        edge,
        "edge of the mosaic",
        color=MUTED,
        fontsize=8,
        ha="right",
        va="bottom",
        transform=axes.get_yaxis_transform(),
    )
    axes.plot(steps, angles, "-o", color=PLAYERS[1], lw=1.5, ms=3)


def _draw_observers_view(axes: Any, world: SDATrackingWorld, known: ViewTrail) -> None:
    _, views, looks = known
    is_detected, could_detect = views[1:, VIEW.is_detected] > 0, views[:-1, VIEW.is_detectable] > 0
    now = states_seen(world.config, views[-1:])
    _draw_mosaic(axes, world, "The sky around the track")
    _draw_looks(axes, world, looks, is_detected, could_detect)
    notes = _look_notes(world, looks, is_detected, could_detect, int(counts_in(views[-1:], VIEW.age)[0]))
    hiding = _hiding(world, now)
    _write_notes(axes, [*notes, (f"The track is\n{hiding}.", SUN) if hiding else ("The track is visible.", TEXT)])
    _draw_strip(axes, _outcome_colours(is_detected, could_detect), _forecast(world, now), _OUTCOMES, np.zeros(0))


def _offsets_since(world: SDATrackingWorld, scenes: Array) -> Array:
    """The target's angles [T, 2] from its orbit in the first of `scenes` [T, 28]. Each has a frame of its own."""
    coasting, views = scenes[:1], []
    for _ in scenes:
        views.append(world.observe(coasting)[0, : len(VIEW)])
        coasting = world.step(coasting, np.zeros(1, np.int64), np.full(1, COAST))[0]
    states = scenes.copy()
    states[:, TRACK : TRACK + 6] = states_seen(world.config, np.array(views))[:, TRACK : TRACK + 6]
    return sky.target_offsets(states)


def _draw_targets_view(axes: Any, world: SDATrackingWorld, known: ViewTrail) -> None:
    scenes = states_seen(world.config, known.views)
    burns = np.flatnonzero(np.diff(known.views[:, VIEW.fuel]) < 0)
    _draw_mosaic(axes, world, "The target on the observer's sky. The looks are secret", has_names=False)
    label = _draw_target(axes, world, _offsets_since(world, scenes[burns.max(initial=0) :]))
    notes = [
        ("+ its orbit before\nits last burn" if len(burns) else "+ its first orbit", PLAYERS[0]),
        (label, PLAYERS[1]),
    ]
    notes.append(_fuel_note(world, scenes[-1, STATE.target_fuel]))
    hiding = _hiding(world, scenes[-1:])
    _write_notes(axes, [*notes, (f"It is {hiding}.", SUN) if hiding else ("It can be seen.", TEXT)])
    past = np.where(known.views[:-1, VIEW.is_detectable] > 0, MUTED, _GAP).tolist()
    _draw_strip(axes, past, _forecast(world, scenes[-1:]), [("■ visible", MUTED), _OUTCOMES[2], _BURN], burns)


def draw_view(axes: Any, game: SDATracking, known: ViewTrail) -> None:
    (_draw_targets_view if known.seat else _draw_observers_view)(axes, game.world, known)
