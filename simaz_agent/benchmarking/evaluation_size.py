"""How much evaluation a benchmark can afford on a slow game."""

import time
from typing import TypedDict

import numpy as np

from simaz_agent.cluster import join_cluster
from simaz_agent.learners.common.episodes import random_play_states
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_envs.core.abilities import is_slow
from simaz_envs.game import Game
from simaz_envs.grid import as_discrete
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play

DEFAULT_EPISODES = 1000
_ENOUGH_EPISODES, _FEWEST_EPISODES = 200, 30
_LEAST_SECONDS = 300
_EXPANSIONS = 35  # For one decision at the searches' default settings, on average.
_CURVE_SEATS = 120  # Seats that a search takes in all the curves, which have a fifth of the episodes.
_PROBES, _LONGEST_PROBE = 16, 2_000


class EvaluationSize(TypedDict):
    asked: list[int | None]  # The episodes and the depth, as they were given.
    episodes: int  # For the seeds of the first call together.
    episodes_per_seed: int
    depth: int | None
    notes: list[str]  # On what was lowered.


def _seconds_per_move(game: Game) -> tuple[float, float]:
    """What one expansion costs: for the call, and for each state in it."""
    rng = np.random.default_rng(0)
    times = []
    states = random_play_states(game, _PROBES, rng, most_moves=20)[0]
    for batch in (states[:1], states, states[:1], states):  # To compile, and then for new and for known states.
        started = time.perf_counter()
        nash_search(game, batch, settings=NashSettings(queries=1), rng=rng)
        times.append(time.perf_counter() - started)
    cluster = join_cluster()
    _, new, one, known = cluster.sum(np.array(times)) / cluster.size
    many = np.sqrt(new * known)
    each = max(many - one, many / 10) / (_PROBES - 1)
    return max(one - each, 0), each


def _random_length(game: Game) -> float:
    """The mean number of moves in an episode of random play."""
    rng = np.random.default_rng(0)
    rollout = self_play(
        game, game.sample_initial(_PROBES, rng), RandomPolicy(), rng, min(game.max_cycles, _LONGEST_PROBE)
    )
    return sum(len(step.episodes) for step in rollout) / _PROBES


def _affordable(
    game: Game, seats: int, seconds: float, episodes: int | None, depth: int | None
) -> tuple[int, int | None]:
    """Fill in `episodes` and `depth`, so that evaluation takes about `seconds` at most, if it can.

    `seats` counts the places of searching agents in the table. A pairing lasts until its longest episode ends.
    """
    call, each = _seconds_per_move(game)
    length = _random_length(game)

    def most_episodes(expansions: int) -> float:
        calls = call * min(game.max_cycles, 4 * length) * (seats + _CURVE_SEATS)
        return (max(seconds, _LEAST_SECONDS) / expansions - calls) / (each * length * (seats + _CURVE_SEATS / 5))

    if depth is None and most_episodes(_EXPANSIONS) < (episodes or _ENOUGH_EPISODES):
        depth = 1
    most = np.clip(most_episodes(1 if depth == 1 else _EXPANSIONS), _FEWEST_EPISODES, DEFAULT_EPISODES)
    return episodes or int(round(most, -1)), depth


def size_evaluation(
    game: AnyGame, seats: int, seconds: float | None, episodes: int | None, depth: int | None
) -> tuple[int, int | None, list[str]]:
    """The episodes, the depth, and notes on what was lowered. Without the training's `seconds`, nothing is timed."""
    start = game.sample_initial(1, np.random.default_rng(0))
    if (episodes and depth) or not is_slow(game, start) or isinstance(game, HiddenGame):  # Only searches are dear.
        return episodes or DEFAULT_EPISODES, depth, []
    limit: int | None
    if seconds is None:
        count, limit = episodes or _ENOUGH_EPISODES, depth or 1
    else:
        count, limit = _affordable(as_discrete(game), seats, seconds, episodes, depth)
    notes = []
    if limit != depth:
        notes.append("this game is slow, so our searches look only one move ahead; --depth sets that")
    if not episodes and count < DEFAULT_EPISODES:
        notes.append(f"this game is slow, so each pairing has {count} episodes; --episodes sets that")
    return count, limit, notes
