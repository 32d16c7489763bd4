"""The episodes that a report offers as typical."""

import math
from collections.abc import Sequence

import numpy as np

from simaz_agent.agents import AGENTS
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.recording import record_episodes
from simaz_agent.evaluation.replays import returns_so_far
from simaz_agent.evaluation.results import Results
from simaz_agent.exact.solution import Solution
from simaz_agent.records import Replay
from simaz_envs.kinds import AnyGame

MOST_STEPS = 200  # Of a replay in a report.
_CANDIDATES = 9
_STREAM = 99  # Clear of the arena's.


def typical_pairings(results: Results) -> list[tuple[int, int]]:
    """The leader against the best of the user's own agents, or else the runner-up, in both seatings."""
    order = [results.names.index(standing.name) for standing in results.ranking()]
    order += [index for index in range(len(results.names)) if index not in order]
    leader, *others = order
    others.sort(key=lambda index: results.options[index][0].get("agent") in AGENTS)
    for rival in [*others, leader]:
        seatings = dict.fromkeys([(leader, rival), (rival, leader)])
        if played := [pair for pair in seatings if not np.isnan(results.returns[pair]).any()]:
            return played
    return []


def typical_replay(
    game: AnyGame, pair: Sequence[Entrant], median: float, episodes: int, seed: int, solution: Solution | None
) -> Replay:
    """Of a few new episodes, the one whose return is nearest to the `median` of the pairing's `episodes`."""
    count = min(math.ceil(episodes / 10), _CANDIDATES)
    played = record_episodes(game, pair, count, np.random.default_rng([seed, _STREAM]), solution, MOST_STEPS)
    nearest = min((one.replay for one in played), key=lambda replay: abs(returns_so_far(replay)[-1] - median))
    note = f"The pairing's median return is {median + 0.0:.3g}. Of {count} new episodes, this one came nearest."
    return {**nearest, "note": note}


def typical_replays(
    game: AnyGame, entrants: Sequence[Entrant], results: Results, solution: Solution | None = None
) -> list[Replay]:
    replays = []
    for pair in typical_pairings(results):
        returns = results.returns[pair]
        players = [entrants[index] for index in pair]
        replays.append(typical_replay(game, players, float(np.median(returns)), len(returns), results.seed, solution))
    return replays
