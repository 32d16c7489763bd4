"""A replay as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_agent.evaluation.replays import Recording, returns_so_far
from simaz_agent.storage import FORMAT_VERSION, inert
from simaz_envs.game import Game
from simaz_envs.games.compiled import CompiledGame


def as_csv(recording: Recording, game: Game | None) -> str:
    """A row for each state, with the move that was made there. The last row has none."""
    replay = recording.replay
    steps = replay["steps"]
    states = [*(step["state"] for step in steps), replay["last_state"]]
    columns: dict[str, Sequence[Any]] = {"step": range(len(states))}
    if isinstance(game, CompiledGame) and replay["game"]["is_drawn"]:
        columns |= {name: own.tolist() for name, own in game.episode_columns(np.array(states)).items()}
    else:
        columns["state"] = ["" if state is None else str(state) for state in states]
    for seat, player in enumerate(replay["players"]):
        columns[f"{player}_action"] = [*(step["actions"][seat] for step in steps), ""]
        for action in range(len(replay["action_names"][seat])):
            shares = (own[action] if (own := step["strategies"][seat]) else "" for step in steps)
            columns[f"{player}_probability_{action}"] = [*shares, ""]
    columns["reward"] = [*(step["reward"] for step in steps), ""]
    columns["return_so_far"] = returns_so_far(replay)
    columns["format_version"] = [FORMAT_VERSION] * len(states)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text := io.StringIO()).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()
