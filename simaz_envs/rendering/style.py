"""The look shared by all games. The players' colours stay apart for colour-blind viewers."""

from typing import Any

BACKGROUND = "#0e1420"
PANEL = "#172033"
GRID = "#2a3650"
TEXT = "#e6ebf5"
MUTED = "#93a1bb"
GOOD = "#4fdca0"
SUN = "#ffe27a"
PLAYERS = ("#56b4f5", "#ff8a4c")


def style_chart(axes: Any, title: str) -> None:
    axes.set_facecolor(PANEL)
    axes.set_title(title, color=TEXT, fontsize=10, loc="left", parse_math=False)
    axes.tick_params(colors=MUTED, labelsize=8, length=0)
    axes.spines[:].set_visible(False)


def style_scene(axes: Any) -> None:
    style_chart(axes, "")
    axes.set(xticks=[], yticks=[], aspect="equal")
