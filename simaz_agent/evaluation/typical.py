"""The episodes that a report offers as typical."""

import math
from collections.abc import Sequence

import numpy as np

from simaz_agent.agents import AGENTS
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.replays import record_episodes, returns_so_far
from simaz_agent.evaluation.results import Results
from simaz_agent.exact.solution import Solution
from simaz_agent.records import Replay
from simaz_envs.game import Game

MOST_STEPS = 200  # Of a replay in a report.
_CANDIDATES = 9
_STREAM = 99  # Clear of the arena's.


def _pairings(results: Results) -> list[tuple[int, int]]:
    """The leader against the best of the user's own agents, or else the runner-up, in both seatings."""
    order = [results.names.index(standing.name) for standing in results.ranking()]
    order += [index for index in range(len(results.names)) if index not in order]
    leader, *others = order
    others.sort(key=lambda index: results.options[index][0].get("agent") in AGENTS)
    for rival in [*others, leader]:
        seatings = dict.fromkeys([(leader, rival), (rival, leader)])
        if played := [pair for pair in seatings if not np.isnan(results.returns[*pair, 0])]:
            return played
    return []


def typical_replays(
    game: Game, entrants: Sequence[Entrant], results: Results, solution: Solution | None = None
) -> list[Replay]:
    """Of a few new episodes for each pairing, the one whose return is nearest to the pairing's median."""
    count = min(math.ceil(results.returns.shape[2] / 10), _CANDIDATES)
    replays: list[Replay] = []
    for pair in _pairings(results):
        rng = np.random.default_rng([results.seed, _STREAM])
        played = record_episodes(game, [entrants[index] for index in pair], count, rng, solution, MOST_STEPS)
        median = float(np.median(results.returns[pair]))
        nearest = min((one.replay for one in played), key=lambda replay: abs(returns_so_far(replay)[-1] - median))
        note = f"The pairing's median return is {median + 0.0:.3g}. Of {count} new episodes, this one came nearest."
        replays.append({**nearest, "note": note})
    return replays
