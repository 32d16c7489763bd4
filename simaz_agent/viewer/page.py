"""The page that shows a replay, and on which a person plays. It is one file, and loads nothing."""

import base64
import hashlib
import json
from importlib import resources
from string import Template
from typing import Any

from simaz_agent.evaluation.replays import Replay, returns_so_far
from simaz_agent.storage import FORMAT_VERSION
from simaz_agent.viewer.pictures import trail_of
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.rendering import Moment

_ENDINGS = {"terminal": "the game is over", "time_out": "time is up", "unfinished": ""}


class Painter:
    """Turns replays into what the page's script reads. It keeps the last one's pictures, for a game in progress."""

    def __init__(self, game: CompiledGame | None) -> None:
        self._game, self._sketch = game, None
        self._trail: list[Moment] = []
        self._pictures: list[dict[str, str]] = []
        if game:
            from simaz_envs.rendering.sketch import Sketch

            self._sketch = Sketch(game)

    def _draw(self, replay: Replay) -> list[dict[str, str]]:
        if not self._sketch:
            return [{}] * (len(replay["steps"]) + 1)
        trail, kept = trail_of(replay), 0
        while kept < min(len(trail), len(self._trail)) and trail[kept] == self._trail[kept]:
            kept += 1
        self._pictures[kept:] = [self._sketch.draw(trail[: index + 1]) for index in range(kept, len(trail))]
        self._trail = trail
        return self._pictures

    def content(self, replay: Replay) -> dict[str, Any]:
        game, steps = replay["game"], replay["steps"]
        moments = [*steps, {"state": replay["last_state"], "ending": _ENDINGS[replay["ending"]]}]
        return {
            "title": self._game.title if self._game else game["game"],
            "notes": [note for note in (replay.get("note"), *game.get("caveats", ())) if note],
            "preset": game["preset"],
            "scale": game["value_scale"],
            **{key: replay[key] for key in ("players", "names", "action_names")},
            "frames": [
                moment | picture | {"return": total}
                for moment, picture, total in zip(moments, self._draw(replay), returns_so_far(replay), strict=True)
            ],
        }


def _part(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def as_json(content: dict[str, Any]) -> str:
    """Safe inside a script element. A number that JSON lacks becomes null."""
    plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
    return json.dumps(plain, separators=(",", ":")).replace("<", "\\u003c")


def as_page(content: dict[str, Any]) -> str:
    """Users' text is only ever in the JSON, from where the script sets it as text."""
    script = _part("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return Template(_part("page.html")).substitute(
        policy=policy + "; connect-src 'self'" * ("live" in content),
        format_version=FORMAT_VERSION,
        style=_part("page.css"),
        content=as_json(content),
        script=script,
    )


def replay_page(replay: Replay, game: CompiledGame | None) -> str:
    return as_page(Painter(game).content(replay))
