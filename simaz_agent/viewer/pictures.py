"""A replay's scenes, by the game's own drawing: as a GIF, a PNG, or SVG for a page."""

import io
import warnings
from typing import Any

import numpy as np
from PIL import Image

from simaz_agent.evaluation.replays import Replay
from simaz_envs.game import Array
from simaz_envs.games import GAMES, make_game
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.rendering import Moment, Screen
from simaz_envs.settings import is_abridged

_FRAME_MILLISECONDS = 400


def stored_game(replay: Replay) -> Any:
    """The built-in game that a stored replay is of, or None."""
    game = replay["game"]
    if not (game["is_drawn"] and game["game"] in GAMES):
        return None
    settings = game["game_settings"]
    if is_abridged(settings.get("start_states")):
        settings = settings | {"start_states": trail_of(replay)[0].state}
    with warnings.catch_warnings(action="ignore"):  # Its settings had their warnings when it was played.
        return make_game(game["game"], game["preset"], **settings)


def trail_of(replay: Replay) -> list[Moment]:
    steps = replay["steps"]
    states = [*(step["state"] for step in steps), replay["last_state"]]
    trail = [Moment(0, tuple(states[0]))]
    for index, step in enumerate(steps, 1):
        is_terminal = index == len(steps) and replay["ending"] == "terminal"
        trail.append(Moment(index, tuple(states[index]), tuple(step["actions"]), step["reward"], is_terminal))
    return trail


def as_gif(replay: Replay, game: CompiledGame) -> bytes:
    screen, trail, frames = Screen(game), trail_of(replay), list[Array]()
    for index, strategies in enumerate([*(step["strategies"] for step in replay["steps"]), (None, None)]):
        frames.append(screen.draw(trail[: index + 1], list(zip(replay["names"], strategies, strict=True))))
    # With one palette, the GIF stores only what changes between frames.
    palette = Image.fromarray(np.vstack(frames[:: max(len(frames) // 6, 1)])).quantize(255, Image.Quantize.MAXCOVERAGE)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations, gif = [_FRAME_MILLISECONDS] * (len(images) - 1) + [5 * _FRAME_MILLISECONDS], io.BytesIO()
    images[0].save(gif, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
    return gif.getvalue()


def as_png(replay: Replay, game: CompiledGame) -> bytes:
    """The last frame, which holds the whole trail."""
    Image.fromarray(Screen(game).draw(trail_of(replay))).save(png := io.BytesIO(), "PNG")
    return png.getvalue()
