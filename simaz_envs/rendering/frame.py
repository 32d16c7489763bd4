"""A frame's layout: the scene, a chart over time and, on request, both mixed strategies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.abilities import IN_PLAY
from simaz_envs.core.controls import Mixture
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.trail import Trail
from simaz_envs.kinds import AnyGame
from simaz_envs.labels import action_labels
from simaz_envs.points import control_label
from simaz_envs.rendering import ShownStrategy
from simaz_envs.rendering.panels import Box, make_panels, wipe
from simaz_envs.rendering.style import BACKGROUND, MUTED, PLAYERS, TEXT, style_chart

_MOST_BARS = 8  # Of a player with more actions, only the likeliest are shown.
_LONGEST_TITLE, _LONGEST_NAME, _LONGEST_ACTION = 32, 26, 12  # characters


class Canvas:
    def __init__(self, game: AnyGame, title: str, with_strategies: bool) -> None:
        figure = Figure(figsize=(8.8, 5.6), dpi=100, facecolor=BACKGROUND)
        self._game = game
        self._agg = FigureCanvasAgg(figure)
        self._action_names = [[], []] if isinstance(game, ContinuousGame) else action_labels(game)
        height = 0.14 if 0 < max(map(len, self._action_names)) < 5 else 0.17
        tops = (0.43, 0.2) if with_strategies else ()
        left = 0.76 if isinstance(game, ContinuousGame) else 0.69  # A control has a longer label.
        self._bars = [Box(figure, left, top - height, 0.97 - left, height).add_axes() for top in tops]
        chart = Box(figure, 0.65, 0.57, 0.32, 0.28) if with_strategies else Box(figure, 0.65, 0.3, 0.32, 0.42)
        self._panels = make_panels(game, Box(figure, 0.02, 0.03, 0.56, 0.88), chart)
        figure.text(0.02, 0.94, title[:_LONGEST_TITLE], color=TEXT, fontsize=15, weight="bold", parse_math=False)
        self._status = figure.text(0.97, 0.94, "", color=MUTED, fontsize=11, ha="right", parse_math=False)

    def draw(self, trail: Trail, players: Sequence[tuple[str, ShownStrategy]]) -> Array:
        self._panels.draw(trail, [strategy for _, strategy in players])
        caption = self._game.describe_scene(trail)
        if caption == IN_PLAY and trail.is_terminal:
            caption = "the game is over"
        self._status.set_text(f"{caption}   ·   step {trail.steps[-1]}")
        for seat, (axes, (name, strategy)) in enumerate(zip(self._bars, players, strict=True)):
            self._draw_strategy(axes, seat, name, strategy)
        self._agg.draw()
        return np.array(self._agg.buffer_rgba())[:, :, :3].copy()

    def _draw_strategy(self, axes: Any, seat: int, name: str, strategy: ShownStrategy) -> None:
        wipe(axes)
        style_chart(axes, f"{self._game.agents[seat].removesuffix('_0')}: {name[:_LONGEST_NAME]}")
        if isinstance(strategy, Mixture):
            names, shares = [control_label(one.round(2)) for one in strategy.controls[0]], strategy.probabilities[0]
        else:
            names = [name[:_LONGEST_ACTION] for name in self._action_names[seat]]
            shares = np.zeros(len(names)) if strategy is None else np.asarray(strategy)
            if layout := hooks_of(self._game).action_layout(seat):
                shares = np.append(shares[0] + shares[layout.distinct :].sum(), shares[1 : layout.distinct])
        shown = np.sort(np.argsort(-shares, kind="stable")[:_MOST_BARS])
        if len(shares) > _MOST_BARS:
            shown = shown[shares[shown] > 0]
        places = range(len(shown))
        axes.set(xlim=(0, 1.2), ylim=(-0.6, max(len(shown), 1) - 0.4), xticks=[])
        axes.set_yticks(places, [names[action] for action in shown], parse_math=False)
        if strategy is not None:
            bars = axes.barh(places, shares[shown], color=PLAYERS[seat], height=0.65)
            axes.bar_label(bars, [f"{share:.0%}" for share in shares[shown]], color=TEXT, fontsize=8, padding=3)
