"""The two axes on which a game draws: its scene, and a chart over the steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.controls import Mixture
from simaz_envs.core.hooks import sources
from simaz_envs.core.trail import Trail
from simaz_envs.kinds import AnyGame
from simaz_envs.rendering import ShownStrategy
from simaz_envs.rendering.style import MUTED, TEXT, style_chart

# Inside, a user's chart is white, as Matplotlib's are. Around it the figure is dark.
_AROUND_USERS_CHART: Any = {
    "axes.titlecolor": TEXT,
    "axes.titlesize": 10,
    "axes.labelcolor": TEXT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}
_MARGINS = (0.15, 0.11, 0.1, 0.08)  # Left, below, right and above a user's scene, as shares of its box.


class Box(NamedTuple):
    """A place in a figure, in shares of its size."""

    figure: Figure
    left: float
    bottom: float
    width: float
    height: float

    def add_axes(self) -> Any:
        return self.figure.add_axes((self.left, self.bottom, self.width, self.height))

    def paint(self, colour: str) -> None:
        patch = Rectangle((self.left, self.bottom), self.width, self.height, facecolor=colour, zorder=-1)
        self.figure.add_artist(patch)

    def with_margins(self) -> "Box":
        left, below, right, above = _MARGINS
        width, height = self.width * (1 - left - right), self.height * (1 - below - above)
        return Box(self.figure, self.left + left * self.width, self.bottom + below * self.height, width, height)


def wipe(axes: Any) -> None:
    """Far cheaper than `axes.clear()`, and enough for what the built-in games draw."""
    for own in (axes, *axes.child_axes):
        for artist in (*own.lines, *own.patches, *own.texts, *own.collections):
            artist.remove()
        own.containers.clear()


def _label_steps(chart: Any) -> None:
    chart.set_xlabel("moves made", color=MUTED, fontsize=8)
    chart.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _show_steps(chart: Any, trail: Trail, max_cycles: int) -> None:
    """The limit grows by tens, so that the chart seldom jumps between frames."""
    first, last = trail.steps[0], trail.steps[-1]
    rounded = max(10 * (last // 10 + 1), first + 10)
    chart.set_xlim(first, min(rounded, max(max_cycles, last, first + 1)))


def _draw_fans(game: AnyGame, axes: Any, trail: Trail, strategies: Sequence[ShownStrategy]) -> None:
    for seat, strategy in enumerate(strategies):
        if isinstance(game, ContinuousGame) and isinstance(strategy, Mixture):
            is_played = strategy.probabilities[0] > 0
            game.draw_strategy(axes, trail.states[-1], seat, *(part[0, is_played] for part in strategy))


class Panels(ABC):
    @abstractmethod
    def draw(self, trail: Trail, strategies: Sequence[ShownStrategy] = ()) -> None:
        """Replace what both axes show. The scene of a continuous game also shows each seat's `strategies`."""


class BuiltInPanels(Panels):
    """The axes are kept from frame to frame."""

    def __init__(self, game: AnyGame, scene: Box, chart: Box) -> None:
        self._game = game
        self._scene = scene.add_axes()
        self._chart = chart.add_axes()
        style_chart(self._chart, "")
        _label_steps(self._chart)

    def draw(self, trail: Trail, strategies: Sequence[ShownStrategy] = ()) -> None:
        wipe(self._scene)
        wipe(self._chart)
        self._game.draw_scene(self._scene, trail)
        _draw_fans(self._game, self._scene, trail, strategies)
        self._game.draw_chart(self._chart, trail)
        _show_steps(self._chart, trail, self._game.max_cycles)


class UsersPanels(Panels):
    """Each frame has new axes, since a user's drawing may leave anything behind, such as a colour bar."""

    def __init__(self, game: AnyGame, scene: Box, chart: Box) -> None:
        self._game = game
        self._scene = scene.with_margins()
        self._chart = chart
        scene.paint("white")  # So that Matplotlib's default colours show, also if the axes are turned off.
        self._others = [*scene.figure.axes, *chart.figure.axes]

    def draw(self, trail: Trail, strategies: Sequence[ShownStrategy] = ()) -> None:
        for figure in (self._scene.figure, self._chart.figure):
            for axes in [axes for axes in figure.axes if axes not in self._others]:
                figure.delaxes(axes)
        self._game.draw_scene(scene := self._scene.add_axes(), trail)
        _draw_fans(self._game, scene, trail, strategies)
        with matplotlib.rc_context(_AROUND_USERS_CHART):
            chart = self._chart.add_axes()
            _label_steps(chart)
            _show_steps(chart, trail, self._game.max_cycles)
            self._game.draw_chart(chart, trail)


def is_drawn_by_us(game: AnyGame, names: tuple[str, ...]) -> bool:
    methods = [getattr(type(one), name) for one in sources(game) for name in names if hasattr(type(one), name)]
    return all(method.__module__.startswith("simaz_envs.") for method in methods)


def make_panels(game: AnyGame, scene: Box, chart: Box) -> Panels:
    """Add any other axes to the figures first."""
    is_built_in = is_drawn_by_us(game, ("draw_scene", "draw_chart"))
    return (BuiltInPanels if is_built_in else UsersPanels)(game, scene, chart)
