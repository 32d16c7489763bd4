"""The episodes that a report offers as typical."""

from collections.abc import Sequence

import numpy as np

from simaz_agent.agents import AGENTS
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.replays import Replay, play_replays, returns_so_far
from simaz_agent.evaluation.results import Results
from simaz_agent.exact.solution import Solution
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
    count, replays = min(-(-results.returns.shape[2] // 10), _CANDIDATES), []
    for pair in _pairings(results):
        rng, median = np.random.default_rng([results.seed, _STREAM]), float(np.median(results.returns[pair]))
        played = play_replays(game, [entrants[index] for index in pair], count, rng, solution, MOST_STEPS)
        note = f"The pairing's median return is {median + 0.0:.3g}. Of {count} new episodes, this one came nearest."
        replays.append(min(played, key=lambda one: abs(returns_so_far(one)[-1] - median)) | {"note": note})
    return replays
