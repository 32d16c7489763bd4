"""The replays beside a report."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simaz_agent.evaluation.replays import Replay
from simaz_agent.storage import write_atomically


class Link(NamedTuple):
    text: str
    path: str  # From the report's folder.


def _listed(typical: Sequence[Replay], exploits: Sequence[dict[str, Any]]) -> Iterator[tuple[str, str, Replay]]:
    for replay in typical:
        seats = (f"{name} as {player}" for name, player in zip(replay["names"], replay["players"], strict=True))
        yield "typical", f"A typical episode of {' against '.join(seats)}", replay
    for exploit in exploits:
        if seats := [seat for seat in exploit["seats"] if "replay" in seat.get("worst", {})]:  # type: ignore[assignment]
            worst = max(seats, key=lambda seat: seat["worst"]["gain"])
            yield (
                "exploit",
                f"The worst exploit found in {exploit['agent']}, by a responder as {worst['player']}",
                worst["worst"]["replay"],
            )


def write_replays(typical: Sequence[Replay], exploits: Sequence[dict[str, Any]], folder: Path) -> list[Link]:
    """A file is named by its content, so a report that is written again as it grows draws each replay once."""
    from simaz_agent.viewer.page import replay_page
    from simaz_agent.viewer.pictures import stored_game

    links = []
    for kind, text, replay in _listed(typical, exploits):
        links.append(Link(text, f"replays/{kind}-{hashlib.sha256(json.dumps(replay).encode()).hexdigest()[:8]}.html"))
        if not (path := folder / links[-1].path).exists():
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, replay_page(replay, stored_game(replay)))
    return links
