"""The page that shows a replay, and on which a person plays. It is one file, and loads nothing."""

import base64
import hashlib
import json
import warnings
from collections.abc import Mapping
from importlib import resources
from string import Template
from typing import NotRequired, TypedDict

from simaz_agent.evaluation.control_replays import SHOWN_DRAWS
from simaz_agent.evaluation.replays import Recording, returns_so_far, shown_strategies
from simaz_agent.records import Replay, ReplayStep
from simaz_agent.storage import FORMAT_VERSION
from simaz_agent.viewer.pictures import replay_title
from simaz_envs.continuous import AnyGame
from simaz_envs.points import control_label
from simaz_envs.rendering import Picture

_ENDINGS = {"terminal": "the game is over", "time_out": "time is up", "unfinished": ""}


class Live(TypedDict):
    """What the page needs while a person plays."""

    seat: int
    revision: int
    moves: list[str]  # The labels of the person's actions.
    legal: list[bool] | None  # None once the game is over.
    adviser: str | None


class PageContent(TypedDict):
    """What the page's script reads."""

    title: str
    notes: list[str]
    preset: str | None
    scale: float
    players: list[str]
    names: list[str]
    action_names: list[list[str]]
    # Each joins a `ReplayStep` or the ending, its `Picture` and the `return` so far.
    frames: list[Mapping[str, object]]
    live: NotRequired[Live]
    kept: NotRequired[int]  # How many of its own frames the page keeps before these.


def _with_labels(step: ReplayStep) -> Mapping[str, object]:
    """In a continuous game, each step has actions of its own."""
    if "controls" not in step:
        return step
    return {**step, "action_names": [list(map(control_label, own)) for own in step["controls"]]}


def _explain_controls(replay: Replay) -> str:
    if "action_bounds" not in replay["game"]:
        return ""
    forms = dict.fromkeys(f"({', '.join(names)})" for names in replay["action_names"])
    return (
        f"A control is {' or '.join(forms)}. A fan in the scene shows a player's strategy, with its likelier controls "
        f"bolder. A policy that samples its control is shown by up to {SHOWN_DRAWS} draws."
    )


class Painter:
    """Turns recordings into a page's content. It keeps the last one's pictures, for a game in progress."""

    def __init__(self, game: AnyGame | None) -> None:
        self._game, self._sketch = game, None
        self._pictures: list[Picture] = []
        if game is not None:
            from simaz_envs.rendering.sketch import Sketch

            self._sketch = Sketch(game)

    def forget(self, kept: int = 0) -> None:
        """The next recording shares only its first `kept` states with the last one."""
        del self._pictures[kept:]

    def _draw(self, recording: Recording) -> list[Picture]:
        replay, trail = recording
        frames = len(replay["steps"]) + 1
        if self._sketch is not None and trail is not None:
            try:
                strategies = [*map(shown_strategies, replay["steps"]), []]
                for index in range(len(self._pictures), frames):
                    self._pictures.append(self._sketch.draw(trail.head(index + 1), strategies[index]))
                return self._pictures
            except Exception as error:  # The episode is worth more than its pictures.
                name = replay["game"]["game"]
                warnings.warn(f"the replay has no scene, since drawing {name} failed: {error!r}", stacklevel=2)
                self._sketch = None
        return [{} for _ in range(frames)]

    def content(self, recording: Recording) -> PageContent:
        replay = recording.replay
        game = replay["game"]
        steps = map(_with_labels, replay["steps"])
        moments = [*steps, {"state": replay["last_state"], "ending": _ENDINGS[replay["ending"]]}]
        frames = zip(moments, self._draw(recording), returns_so_far(replay), strict=True)
        return {
            "title": replay_title(replay, self._game),
            "notes": [
                note for note in (replay.get("note"), _explain_controls(replay), *game.get("caveats", ())) if note
            ],
            "preset": game["preset"],
            "scale": game["value_scale"],
            "players": replay["players"],
            "names": replay["names"],
            "action_names": replay["action_names"],
            "frames": [{**moment, **picture, "return": total} for moment, picture, total in frames],
        }


def _part(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def as_json(content: Mapping[str, object]) -> str:
    """Safe inside a script element. A number that JSON lacks becomes null."""
    plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
    return json.dumps(plain, separators=(",", ":")).replace("<", "\\u003c")


def as_page(content: Mapping[str, object]) -> str:
    """Users' text is only ever in the JSON, from where the script sets it as text."""
    script = _part("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    if "live" in content:
        policy += "; connect-src 'self'"
    return Template(_part("page.html")).substitute(
        policy=policy,
        format_version=FORMAT_VERSION,
        style=_part("page.css"),
        content=as_json(content),
        script=script,
    )


def replay_page(recording: Recording, game: AnyGame | None) -> str:
    return as_page(Painter(game).content(recording))
