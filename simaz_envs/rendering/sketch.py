"""A game's scene and its chart, each as SVG, for a page to lay out."""

import io
import re
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from simaz_envs.core.trail import Trail, ViewTrail
from simaz_envs.kinds import AnyGame
from simaz_envs.rendering import Picture, ShownStrategy
from simaz_envs.rendering.panels import Box, BuiltInPanels, is_drawn_by_us, make_panels
from simaz_envs.rendering.style import PANEL

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "simaz"}  # Text stays text, and the same trail gives the same bytes.
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def _as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with matplotlib.rc_context(_SVG):  # type: ignore[arg-type]
        figure.savefig(text, format="svg", metadata=_NO_METADATA)
    svg = text.getvalue()
    return svg[svg.index("<svg") :]


def _compacted(svg: str) -> str:
    """Only for the built-in scenes. Another's text, fonts or images might not survive it."""
    svg = re.sub(r"(\.\d\d)\d{4}\b", r"\1", svg)  # A hundredth of a point is fine enough.
    svg = re.sub(r"'DejaVu Sans',[^;\"]*sans-serif", "sans-serif", svg)
    return " ".join(svg.split()).replace('"', "'")


class Sketch:
    def __init__(self, game: AnyGame) -> None:
        self.game = game
        self._view = Figure(figsize=(5, 5), facecolor=PANEL)
        self._scene = Figure(figsize=(5, 5), facecolor=PANEL)
        self._chart = Figure(figsize=(5, 2.1), facecolor=PANEL)
        self._panels = make_panels(game, Box(self._scene, 0, 0, 1, 1), Box(self._chart, 0.1, 0.2, 0.86, 0.65))

    def draw(self, trail: Trail, strategies: Sequence[ShownStrategy] = ()) -> Picture:
        self._panels.draw(trail, strategies)
        scene, chart = _as_svg(self._scene), _as_svg(self._chart)
        if isinstance(self._panels, BuiltInPanels):
            scene, chart = _compacted(scene), _compacted(chart)
        return {"scene": scene, "chart": chart, "status": str(self.game.describe_scene(trail))}

    def draw_view(self, known: ViewTrail) -> Picture:
        """Of a hidden game."""
        game: Any = self.game
        self._view.clear()
        box = Box(self._view, 0, 0, 1, 1)
        if is_drawn_by_us(game, ("draw_view",)):
            game.draw_view(box.add_axes(), known)
            return {"scene": _compacted(_as_svg(self._view)), "status": game._simaz_describe_view(known)}
        box.paint("white")
        game.draw_view(box.with_margins().add_axes(), known)
        return {"scene": _as_svg(self._view)}
