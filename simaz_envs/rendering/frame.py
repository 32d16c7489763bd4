"""A frame's layout: the scene, a chart over time and, on request, both mixed strategies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simaz_envs.game import Array
from simaz_envs.rendering import Moment
from simaz_envs.rendering.style import BACKGROUND, MUTED, PLAYERS, TEXT, style_chart


def _wipe(axes: Any) -> None:
    """Far cheaper than `axes.clear()`."""
    for own in (axes, *axes.child_axes):
        for artist in (*own.lines, *own.patches, *own.texts, *own.collections):
            artist.remove()
        own.containers.clear()


class Panels:
    """The two axes on which a game draws."""

    def __init__(self, game: Any, scene: Any, chart: Any) -> None:
        self._game, self._painter, self._scene, self._chart = game, game.scene(), scene, chart
        for axes in (scene, chart):
            style_chart(axes, "")
        scene.set(xticks=[], yticks=[], aspect="equal")
        chart.set_xlabel("step", color=MUTED, fontsize=8)
        chart.xaxis.set_major_locator(MaxNLocator(5, integer=True))

    def draw(self, trail: Sequence[Moment]) -> str:
        """Returns the last moment in a few words."""
        _wipe(self._scene)
        _wipe(self._chart)
        states, steps = np.array([moment.state for moment in trail]), np.array([moment.step for moment in trail])
        self._painter.draw_scene(self._scene, self._game, trail, states)
        self._painter.draw_chart(self._chart, self._game, steps, states)
        self._chart.set_xlim(steps[0], max(10 * (steps[-1] // 10 + 1), steps[0] + 10))
        return self._painter.describe(self._game, trail[-1])


class Canvas:
    def __init__(self, game: Any, with_strategies: bool) -> None:
        figure = Figure(figsize=(8.8, 5.6), dpi=100, facecolor=BACKGROUND)
        self._game, self._agg = game, FigureCanvasAgg(figure)
        scene = figure.add_axes((0.02, 0.03, 0.56, 0.88))
        chart = figure.add_axes((0.65, 0.57, 0.32, 0.28) if with_strategies else (0.65, 0.3, 0.32, 0.42))
        self._panels, height = Panels(game, scene, chart), 0.14 if len(game.action_names) < 5 else 0.17
        self._bars = [figure.add_axes((0.69, y - height, 0.28, height)) for y in (0.43, 0.2) if with_strategies]
        figure.text(0.02, 0.94, game.title, color=TEXT, fontsize=15, weight="bold")
        self._status = figure.text(0.97, 0.94, "", color=MUTED, fontsize=11, ha="right")

    def draw(self, trail: Sequence[Moment], players: Sequence[tuple[str, Array | None]]) -> Array:
        self._status.set_text(f"{self._panels.draw(trail)}   ·   step {trail[-1].step}")
        for seat, (axes, (name, strategy)) in enumerate(zip(self._bars, players, strict=True)):
            _wipe(axes)
            style_chart(axes, f"{self._game.agents[seat].removesuffix('_0')}: {name[:26]}")
            names, places = self._game.action_names, range(len(self._game.action_names))
            axes.set(xlim=(0, 1.2), ylim=(-0.6, len(names) - 0.4), xticks=[], yticks=places, yticklabels=names)
            if strategy is not None:
                bars = axes.barh(places, strategy, color=PLAYERS[seat], height=0.65)
                axes.bar_label(bars, [f"{share:.0%}" for share in strategy], color=TEXT, fontsize=8, padding=3)
        self._agg.draw()
        return np.array(self._agg.buffer_rgba())[:, :, :3].copy()
