"""Anytime search with exact backups, the search of `nash-az`."""

import math
import time
from dataclasses import dataclass

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_QUERIES
from simaz_agent.search import nash_kernels as kernels
from simaz_agent.search.forest import (
    Scratch,
    SearchResult,
    StatePool,
    check_finite,
    make_queue,
    nodes_per_tree,
    search_in_chunks,
)
from simaz_agent.search.matrix import make_workspace, solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_envs.game import Array, Game
from simaz_envs.jit import announce_compilation
from simaz_envs.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class NashSettings(Settings):
    """The settings of `nash_search`.

    Args:
        queries: Expansions.
        depth: The depth limit.
        seconds: A time limit per state; 0 for none.
        smoothing: The share of the reach that goes to near-best replies.
        margin: What counts as near, as a share of the game's value scale.

    Raises:
        ValueError: A value is out of range.
    """

    queries: int = setting(50, low=1, high=MAX_QUERIES)
    depth: int = setting(20, low=1, high=MAX_DEPTH)
    seconds: float = setting(0.0, low=0)
    smoothing: float = setting(0.5, low=0, high=1)
    margin: float = setting(0.1, above=0)


def nash_search(
    game: Game,
    states: Array,
    oracle: Oracle | None = None,
    settings: NashSettings | None = None,
    *,
    threads: int | None = None,
) -> SearchResult:
    """Search from each state with exact backups. Nothing is random, unless time is limited.

    Args:
        game: Any game.
        states: Non-terminal states [n, S].
        oracle: Values at the leaves. Without one, they are worth 0.
        settings: By default `NashSettings()`.
        threads: By default every core. The results do not depend on it.

    Returns:
        `strategies` and `regrets` ([n, A] for each player), player 1's `value` [n], the root's `payoffs`
        [n, A1, A2] and `expansions` [n]. The strategies solve that matrix game, and a regret is a gain over its value.

    Raises:
        ValueError: The states or the oracle's outputs have the wrong shape, or a tree would be too large.
        FloatingPointError: A reward or an output of the oracle is not finite.

    Example:
        >>> nash_search(game, game.sample_initial(4, rng), settings=NashSettings(queries=10, depth=2)).payoffs.shape
        (4, 3, 3)
    """
    states, oracle, settings = game.check_states(states), oracle or Oracle(), settings or NashSettings()
    nodes = nodes_per_tree(game, settings.queries, settings.depth)

    def search_chunk(rows: slice, result: SearchResult, scratch: Scratch) -> None:
        payoffs, legal = _grow(game, states[rows], oracle, settings, nodes, result.expansions, scratch)
        value, strategies = solve_batch(payoffs, legal)
        split = game.num_actions[0]
        first, second = strategies[:, :split], strategies[:, split:]
        result.value[:], result.payoffs[:] = value, payoffs
        result.strategies[0][:], result.strategies[1][:] = first, second
        result.regrets[0][:] = (np.einsum("nab,nb->na", payoffs, second) - value[:, None]) * legal[:, :split]
        result.regrets[1][:] = (value[:, None] - np.einsum("nab,na->nb", payoffs, first)) * legal[:, split:]

    with announce_compilation(kernels.run_round):
        return search_in_chunks(game, len(states), nodes, threads, search_chunk)


def _grow(
    game: Game,
    roots: Array,
    oracle: Oracle,
    settings: NashSettings,
    nodes_each: int,
    expansions: Array,
    scratch: Scratch,
) -> tuple[Array, Array]:
    """Returns the roots' payoffs [n, A1, A2] and masks [n, A1 + A2]."""
    count, capacity, width = len(roots), len(roots) * nodes_each, sum(game.num_actions)
    deadline = time.perf_counter() + (settings.seconds * count or math.inf)
    row = (game.discount, settings.depth, nodes_each, settings.smoothing, settings.margin * game.value_scale)
    parameters, queue = np.array([row], dtype=kernels.PARAMETERS), make_queue(count)
    trees = kernels.Trees(
        expansions,
        nodes=scratch.empty("nodes", (capacity,), kernels.NODE),
        edges=scratch.empty("edges", (capacity, math.prod(game.num_actions)), kernels.EDGE),
        payoffs=scratch.empty("payoffs", (capacity, *game.num_actions)),
        legal=scratch.empty("legal", (capacity, width), bool),
    )
    groups = tuple(trees), tuple(queue), tuple(np.empty((2, width))), tuple(make_workspace(*game.num_actions))
    pool, used, waiting = StatePool(game, oracle, roots, capacity, scratch), 0, count
    while waiting and (not used or time.perf_counter() < deadline):
        states = pool.take(queue.state_rows[:waiting])
        waiting = check_finite(kernels.run_round(parameters, groups, tuple(pool.expand(states)), used))
        used += len(states)
    return trees.payoffs[:count], trees.legal[:count]
