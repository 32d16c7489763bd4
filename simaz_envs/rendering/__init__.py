"""Pictures of episodes. A game draws its own scene, and Matplotlib is only imported when a frame is drawn."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypedDict

from simaz_envs.arrays import Array
from simaz_envs.core.controls import Mixture
from simaz_envs.core.trail import Moment as Moment  # Earlier releases pickled it under this name.
from simaz_envs.core.trail import Trail
from simaz_envs.kinds import AnyGame

RENDER_MODES = ("human", "rgb_array")
RENDER_FPS = 4

ShownStrategy: TypeAlias = Array | Mixture | None  # Probabilities [A], or in a continuous game a mixture in one state.


class Picture(TypedDict, total=False):
    """One frame for a page."""

    scene: str  # SVG
    chart: str  # SVG
    status: str  # A few words.


class Screen:
    """Owns the figure and the window. Neither is made before it is needed, and neither is copied."""

    def __init__(self, game: AnyGame, title: str) -> None:
        self._game, self._title = game, title
        self._canvas: Any = None
        self._image: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self._game, self._title)

    def draw(self, trail: Trail, players: Sequence[tuple[str, ShownStrategy]] = ()) -> Array:
        """A uint8 frame [height, width, 3]. `players` adds each seat's name and mixed strategy."""
        from simaz_envs.rendering.frame import Canvas

        self._canvas = self._canvas or Canvas(self._game, self._title, with_strategies=bool(players))
        return self._canvas.draw(trail, players)

    def show(self, frame: Array) -> None:
        """Put the frame in a window. With no screen, Matplotlib has no windows, and nothing happens."""
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100), dpi=100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
        self._image.set_data(frame)
        if self._image.figure.canvas.required_interactive_framework:
            pyplot.pause(1 / RENDER_FPS)

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
        self._canvas = self._image = None
