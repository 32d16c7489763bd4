"""A game's scene and its chart, each as SVG, for a page to lay out."""

import io
import re
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from simaz_envs.rendering import Moment
from simaz_envs.rendering.frame import Panels
from simaz_envs.rendering.style import PANEL

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "simaz"}  # Text stays text, and the same trail gives the same bytes.
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def _as_svg(figure: Figure) -> str:
    with matplotlib.rc_context(_SVG):  # type: ignore[arg-type]
        figure.savefig(text := io.StringIO(), format="svg", metadata=_NO_METADATA)
    svg = text.getvalue()
    svg = re.sub(r"(\.\d\d)\d{4}\b", r"\1", svg[svg.index("<svg") :])  # A hundredth of a point is fine enough.
    return " ".join(re.sub(r"'DejaVu Sans',[^;\"]*sans-serif", "sans-serif", svg).split()).replace('"', "'")


class Sketch:
    def __init__(self, game: Any) -> None:
        self._figures = {
            name: Figure(figsize=(5, tall), facecolor=PANEL) for name, tall in (("scene", 5), ("chart", 2.1))
        }
        scene, chart = (
            self._figures["scene"].add_axes((0, 0, 1, 1)),
            self._figures["chart"].add_axes((0.1, 0.2, 0.86, 0.65)),
        )
        self._panels = Panels(game, scene, chart)

    def draw(self, trail: Sequence[Moment]) -> dict[str, str]:
        """`scene`, `chart`, and a few words as `status`."""
        status = self._panels.draw(trail)
        return {name: _as_svg(figure) for name, figure in self._figures.items()} | {"status": status}
