"""The page that shows a replay, and on which a person plays. It is one file, and loads nothing."""

import base64
import hashlib
import json
import warnings
from collections.abc import Mapping, Sequence
from importlib import resources
from string import Template
from typing import Any, Literal, NotRequired, TypedDict

from simaz_agent.evaluation.hidden_replays import view_trail
from simaz_agent.evaluation.replays import Recording, returns_so_far, shown_strategies
from simaz_agent.records import Replay, ReplayStep, StoredState
from simaz_agent.storage import FORMAT_VERSION
from simaz_agent.viewer.explanation import Explanation, Outcome, explain, judge
from simaz_agent.viewer.fuel import failed_burns
from simaz_agent.viewer.pictures import replay_title
from simaz_envs.core.abilities import draws_views
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import in_seat_order
from simaz_envs.games.briefings import briefing_of
from simaz_envs.kinds import AnyGame
from simaz_envs.points import control_label
from simaz_envs.rendering import Picture


class Live(TypedDict):
    """What the page needs while a person plays."""

    seat: int
    revision: int
    buttons: list[Mapping[str, object]]  # A `Button` for each of the person's actions, but for spare ones.
    legal: list[bool] | None  # By action. None once the game is over.
    impossible: list[int]  # Burns that would be a coast.
    undoes: Literal["move", "restart"] | None  # What Undo would take back now.
    can_undo_moves: bool
    has_turns: bool  # The frames are then only the person's moves.
    has_par: bool
    adviser: str | None


class PageContent(TypedDict):
    """What the page's script reads."""

    title: str
    notes: list[str]
    preset: str | None
    scale: float
    discount: float
    limit: int | None  # The most moves in a game.
    explanation: Explanation
    outcome: Outcome | None
    players: list[str]
    names: list[str]
    action_names: list[list[str]]
    # Each joins a `ReplayStep` or the last state, its `Picture`, the `return` so far, and who `coasted` in place of a
    # burn. In a hidden game, `sights` has what each player knows there.
    frames: list[Mapping[str, object]]
    layouts: list[Mapping[str, object] | None]  # Each player's `ActionLayout`.
    live: NotRequired[Live]
    kept: NotRequired[int]  # How many of its own frames the page keeps before these.


def _with_labels(step: ReplayStep) -> Mapping[str, object]:
    """In a continuous game, each step has actions of its own."""
    if "controls" not in step:
        return step
    return {**step, "action_names": [list(map(control_label, own)) for own in step["controls"]]}


class Painter:
    """Turns recordings into a page's content. It keeps the last one's pictures, for a game in progress."""

    def __init__(self, game: AnyGame | None, has_turns: bool = False) -> None:
        self._game, self._sketch, self._has_turns = game, None, has_turns
        self.briefing = None if game is None else briefing_of(game)
        self._pictures: list[Picture] = []
        self._sights: dict[tuple[int, int], Picture] = {}  # By the seat and the number of its turns.
        if game is not None:
            from simaz_envs.rendering.sketch import Sketch

            self._sketch = Sketch(game)

    def forget(self, kept: int = 0) -> None:
        """The next recording shares only its first `kept` states with the last one."""
        del self._pictures[kept:]
        self._sights.clear()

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

    def _sight(self, steps: Sequence[ReplayStep], seat: int) -> Mapping[str, object]:
        """What the player knew at its last turn among `steps`."""
        views = [view for step in steps if (view := step["views"][seat]) is not None]
        if self._sketch is None or not draws_views(self._sketch.game) or (known := view_trail(steps, seat)) is None:
            return {"state": views[-1] if views else "It has seen nothing yet."}
        if (seat, len(views)) not in self._sights:
            try:
                self._sights[seat, len(views)] = self._sketch.draw_view(known)
            except Exception as error:
                warnings.warn(f"the page shows views as numbers, since drawing one failed: {error!r}", stacklevel=2)
                self._sights[seat, len(views)] = {}
        return {"state": views[-1], **self._sights[seat, len(views)]}

    def content(self, recording: Recording) -> PageContent:
        replay = recording.replay
        steps = replay["steps"]
        moments = [*map(_with_labels, steps), {"state": replay["last_state"]}]
        parts = zip(moments, self._draw(recording), returns_so_far(replay), strict=True)
        frames = [{**moment, **picture, "return": total} for moment, picture, total in parts]
        for frame, coasted in zip(frames, failed_burns(replay, self.briefing), strict=False):
            frame["coasted"] = coasted
        for index, frame in enumerate(frames if replay["game"].get("is_hidden") else ()):
            frame["sights"] = [self._sight(steps[: index + 1], seat) for seat in (0, 1)]
        return self._with_heading(replay, frames)

    def one_players_content(self, replay: Replay, seat: int, view: StoredState) -> PageContent:
        """A frame for each of a player's turns, made from its views and actions alone. `view` is that of the last."""
        turns: list[Any] = [
            {
                "views": in_seat_order(seat, step["views"][seat], None),
                "actions": in_seat_order(seat, step["actions"][seat], None),
            }
            for step in replay["steps"]
            if step["views"][seat] is not None
        ]
        turns.append({"views": in_seat_order(seat, view, None)})
        frames = [dict(self._sight(turns[: index + 1], seat)) for index in range(len(turns))]
        for frame, turn in zip(frames, turns[:-1], strict=False):
            frame.update(actions=turn["actions"], strategies=[None, None], searches=[])
        return self._with_heading(replay, frames)

    def _with_heading(self, replay: Replay, frames: Sequence[Mapping[str, object]]) -> PageContent:
        game = replay["game"]
        layouts = [hooks_of(self._game).action_layout(seat) for seat in (0, 1)]
        return {
            "title": replay_title(replay, self._game),
            "notes": [note for note in (replay.get("note"), *game.get("caveats", ())) if note],
            "preset": game["preset"],
            "scale": game["value_scale"],
            "discount": game["discount"],
            "limit": game.get("max_cycles"),
            "explanation": explain(replay, self.briefing, self._has_turns),
            "outcome": judge(replay, self.briefing, str(frames[-1].get("status", ""))),
            "players": replay["players"],
            "names": replay["names"],
            "action_names": replay["action_names"],
            "layouts": [layout._asdict() if layout else None for layout in layouts],
            "frames": list(frames),
        }


def _part(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def as_json(content: Mapping[str, object]) -> str:
    """Safe inside a script element. A number that JSON lacks becomes null."""
    plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
    return json.dumps(plain, separators=(",", ":")).replace("<", "\\u003c")


def as_page(content: Mapping[str, object]) -> str:
    """Users' text is only ever in the JSON, from where the script sets it as text."""
    script = _part("page.js") + _part("page.play.js" if "live" in content else "page.replay.js")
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
