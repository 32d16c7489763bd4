"""The replays beside a report."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from simaz_agent.records import Exploit, Replay
from simaz_agent.storage import write_atomically
from simaz_envs.kinds import AnyGame


class Link(NamedTuple):
    text: str
    path: str  # From the report's folder.


def _listed(typical: Sequence[Replay], exploits: Sequence[Exploit]) -> Iterator[tuple[str, str, Replay]]:
    for replay in typical:
        seats = (f"{name} as {player}" for name, player in zip(replay["names"], replay["players"], strict=True))
        yield "typical", f"A typical episode of {' against '.join(seats)}", replay
    for exploit in exploits:
        if recorded := [seat for seat in exploit["seats"] if "worst" in seat and "replay" in seat["worst"]]:
            worst = max(recorded, key=lambda seat: seat["worst"]["gain"])
            text = f"The worst exploit found in {exploit['agent']}, by a responder as {worst['player']}"
            yield "exploit", text, worst["worst"]["replay"]


def write_replays(
    typical: Sequence[Replay], exploits: Sequence[Exploit], folder: Path, drawn: AnyGame | None
) -> list[Link]:
    """A file is named by its content, so a report that is written again as it grows draws each replay once."""
    from simaz_agent.viewer.page import replay_page
    from simaz_agent.viewer.pictures import game_to_draw, stored_recording

    links = []
    for kind, text, replay in _listed(typical, exploits):
        links.append(Link(text, f"replays/{kind}-{hashlib.sha256(json.dumps(replay).encode()).hexdigest()[:8]}.html"))
        if not (path := folder / links[-1].path).exists():
            path.parent.mkdir(exist_ok=True)
            game = game_to_draw(replay, drawn)
            write_atomically(path, replay_page(stored_recording(replay, game), game))
    return links
