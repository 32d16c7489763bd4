"""A replay's scenes, by the game's own drawing, as a GIF or a PNG."""

import io
import warnings
from typing import Any

import numpy as np
from PIL import Image

from simaz_agent.evaluation.replays import Recording, shown_strategies, trail_of
from simaz_agent.records import Replay
from simaz_envs.arrays import is_opaque
from simaz_envs.core.abilities import has_scene
from simaz_envs.games import ALL_GAMES, make_game, name_in_games, title_of
from simaz_envs.kinds import AnyGame
from simaz_envs.rendering import Screen
from simaz_envs.settings import is_abridged

_FRAME_MILLISECONDS = 400


def _stored_game(replay: Replay) -> AnyGame | None:
    """The built-in game that a stored replay is of."""
    game = replay["game"]
    name = name_in_games(game["game"], game["game_version"])
    if not (game["is_drawn"] and name in ALL_GAMES):
        return None
    settings = game["game_settings"]
    if is_abridged(settings.get("start_states")):
        settings = settings | {"start_states": replay["steps"][0]["state"]}
    with warnings.catch_warnings(action="ignore"):  # Its settings had their warnings when it was played.
        return make_game(name, str(game["preset"]), **settings)


def game_to_draw(replay: Replay, drawn: AnyGame | None) -> AnyGame | None:
    """What draws a stored replay: the `drawn_game` of the one that was played, or else a built-in game made anew."""
    return _stored_game(replay) if drawn is None else drawn


def stored_recording(replay: Replay, game: AnyGame | None) -> Recording:
    """It has a trail if there is a `game` to draw it, and the replay holds that game's real states."""
    if game is None or not has_scene(game) or is_opaque(game.sample_initial(1, np.random.default_rng(0))):
        return Recording(replay, None)
    states = [step["state"] for step in replay["steps"]]
    if replay["last_state"] is not None:
        states.append(replay["last_state"])
    return Recording(replay, trail_of(game, replay["steps"], np.array(states), replay["ending"]))


def replay_title(replay: Replay, game: AnyGame | None) -> str:
    return title_of(game) if game is not None and replay["game"]["is_drawn"] else replay["game"]["game"]


def as_gif(recording: Recording, game: AnyGame) -> bytes:
    replay, trail = recording
    assert trail is not None
    screen = Screen(game, replay_title(replay, game))
    strategies: list[Any] = [*map(shown_strategies, replay["steps"]), (None, None)]
    frames = [
        screen.draw(trail.head(count), list(zip(replay["names"], both, strict=True)))
        for count, both in enumerate(strategies, 1)
    ]
    # With one palette, the GIF stores only what changes between frames.
    palette = Image.fromarray(np.vstack(frames[:: max(len(frames) // 6, 1)])).quantize(255, Image.Quantize.MAXCOVERAGE)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations = [_FRAME_MILLISECONDS] * (len(images) - 1) + [5 * _FRAME_MILLISECONDS]
    gif = io.BytesIO()
    images[0].save(gif, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
    return gif.getvalue()


def as_png(recording: Recording, game: AnyGame) -> bytes:
    """The last frame, which holds the whole trail."""
    assert recording.trail is not None
    png = io.BytesIO()
    Image.fromarray(Screen(game, replay_title(recording.replay, game)).draw(recording.trail)).save(png, "PNG")
    return png.getvalue()
