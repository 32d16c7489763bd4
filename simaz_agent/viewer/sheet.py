"""A replay as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_agent.evaluation.replays import Recording, played_in, returns_so_far
from simaz_agent.records import Replay
from simaz_agent.storage import FORMAT_VERSION, inert
from simaz_envs.arrays import Array
from simaz_envs.games import BuiltInGame
from simaz_envs.kinds import AnyGame


def _moves_of(replay: Replay, seat: int) -> dict[str, list[Any]]:
    """The action and each probability, or in a continuous game each number of the control that was played."""
    steps, places = replay["steps"], range(len(replay["action_names"][seat]))
    played = [played_in(step)[seat] for step in steps]
    if "action_bounds" in replay["game"]:
        return {f"control_{place}": [control[place] for control in played] for place in places}
    strategies = [step["strategies"][seat] for step in steps]
    shares = {f"probability_{place}": [own[place] if own else "" for own in strategies] for place in places}
    return {"action": played, **shares}


def _cells(column: Array) -> list[Any]:
    return ["" if isinstance(cell, float) and np.isnan(cell) else cell for cell in column.tolist()]


def as_csv(recording: Recording, game: AnyGame | None) -> str:
    """A row for each state, with the move that was made there. The last row has none."""
    replay = recording.replay
    steps = replay["steps"]
    states = [*(step["state"] for step in steps), replay["last_state"]]
    columns: dict[str, Sequence[Any]] = {"step": range(len(states))}
    if isinstance(game, BuiltInGame) and replay["game"]["is_drawn"]:
        columns |= {name: _cells(own) for name, own in game.episode_columns(np.array(states)).items()}
    else:
        columns["state"] = ["" if state is None else str(state) for state in states]
    for seat, player in enumerate(replay["players"]):
        columns |= {f"{player}_{name}": [*own, ""] for name, own in _moves_of(replay, seat).items()}
    columns["reward"] = [*(step["reward"] for step in steps), ""]
    columns["return_so_far"] = returns_so_far(replay)
    columns["format_version"] = [FORMAT_VERSION] * len(states)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text := io.StringIO()).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()
