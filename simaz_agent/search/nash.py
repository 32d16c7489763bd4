"""Anytime search with exact backups, the search of `nash-az`."""

import math
import time
from dataclasses import dataclass

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_QUERIES
from simaz_agent.search import nash_kernels as kernels
from simaz_agent.search.forest import Scratch, SearchResult, StatePool, check_finite, nodes_per_tree, search_in_chunks
from simaz_agent.search.matrix import solve_batch, workspace
from simaz_agent.search.oracle import Oracle
from simaz_envs.game import Array, Game
from simaz_envs.jit import announce_compilation
from simaz_envs.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class NashSettings(Settings):
    queries: int = setting(50, low=1, high=MAX_QUERIES)  # expansions
    depth: int = setting(20, low=1, high=MAX_DEPTH)
    seconds: float = setting(0.0, low=0)  # A time limit per state; 0 for none.
    smoothing: float = setting(0.5, low=0, high=1)  # Share of the reach given to near-best replies.
    margin: float = setting(0.1, above=0)  # What counts as near, as a share of the game's value scale.


def nash_search(
    game: Game,
    states: Array,
    oracle: Oracle | None = None,
    settings: NashSettings | None = None,
    *,
    threads: int | None = None,
) -> SearchResult:
    """Search from each non-terminal state of [n, S], with no randomness unless time is limited.

    Returns an equilibrium of the root's matrix game, its value, and each action's gain over it.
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
    payoffs = scratch.empty("payoffs", (capacity, *game.num_actions))
    masks, nodes = scratch.empty("masks", (capacity, width), bool), scratch.empty("nodes", (capacity,), kernels.NODE)
    edges = scratch.empty("edges", (capacity, math.prod(game.num_actions)), kernels.EDGE)
    pending, state_rows = np.arange(count), np.arange(count)
    arrays = (
        *(np.array([row], dtype=kernels.PARAMETERS), expansions, nodes, edges, payoffs, masks),
        *(np.empty(width), np.empty(width), *workspace(*game.num_actions), pending, state_rows),
    )
    pool, used, waiting = StatePool(game, oracle, roots, capacity, scratch), 0, count
    while waiting and (not used or time.perf_counter() < deadline):
        states = pool.take(state_rows[:waiting])
        waiting = check_finite(kernels.run_round(*arrays, used, *pool.expand(states)))
        used += len(states)
    return payoffs[:count], masks[:count]
