"""The look shared by all games."""

from typing import Any

from simaz_envs.core.colours import PLAYERS as PLAYERS

BACKGROUND = "#0e1420"
PANEL = "#172033"
GRID = "#2a3650"
TEXT = "#e6ebf5"
MUTED = "#93a1bb"
GOOD = "#4fdca0"
SUN = "#ffe27a"


def style_chart(axes: Any, title: str) -> None:
    axes.set_facecolor(PANEL)
    axes.set_title(title, color=TEXT, fontsize=10, loc="left", parse_math=False)
    axes.tick_params(colors=MUTED, labelsize=8, length=0)
    axes.spines[:].set_visible(False)


def style_scene(axes: Any) -> None:
    style_chart(axes, "")
    axes.set(xticks=[], yticks=[], aspect="equal")
