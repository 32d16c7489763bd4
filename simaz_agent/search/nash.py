"""Anytime search with exact backups, the search of `nash-az`."""

import math
import time
from dataclasses import dataclass

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_OUTCOMES, MAX_QUERIES
from simaz_agent.search import nash_kernels as kernels
from simaz_agent.search.forest import (
    Scratch,
    SearchResult,
    StatePool,
    check_finite,
    make_pool,
    make_queue,
    nodes_per_tree,
    search_in_chunks,
)
from simaz_agent.search.logit import soften
from simaz_agent.search.matrix import make_workspace, solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.chance import DEFAULT_OUTCOMES, Sampling
from simaz_envs.checks.verify import verify_for_search
from simaz_envs.game import Game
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
        outcomes: With chance, a joint action with more outcomes, or with unlisted ones, gets this many draws.
        temperature: Above 0, the root plays a logit equilibrium at this share of the game's value scale.

    Raises:
        ValueError: A value is out of range.
    """

    queries: int = setting(50, low=1, high=MAX_QUERIES)
    depth: int = setting(20, low=1, high=MAX_DEPTH)
    seconds: float = setting(0.0, low=0)
    smoothing: float = setting(0.5, low=0, high=1)
    margin: float = setting(0.1, above=0)
    outcomes: int = setting(DEFAULT_OUTCOMES, low=1, high=MAX_OUTCOMES)
    temperature: float = setting(0.0, low=0)


_DEFAULTS = NashSettings()


def nash_search(
    game: Game,
    states: Array,
    oracle: Oracle | None = None,
    settings: NashSettings | None = None,
    *,
    threads: int | None = None,
    rng: np.random.Generator | None = None,
) -> SearchResult:
    """Search from each state with exact backups. Nothing is random, unless time is limited or chance is sampled.

    Args:
        game: Any game.
        states: Non-terminal states [n, S].
        oracle: Values at the leaves. Without one, they are worth 0.
        settings: By default `NashSettings()`.
        threads: By default every core. The results do not depend on it.
        rng: For sampling chance. Without it, every outcome that the game lists is taken.

    Returns:
        `strategies` and `regrets` ([n, A] for each player), player 1's `value` [n], the root's `payoffs`
        [n, A1, A2] and `expansions` [n]. The strategies solve that matrix game, and a regret is a gain over its value.

    Raises:
        ValueError: The states or the oracle's outputs have the wrong shape, a tree would be too large, or
            chance must be sampled and there is no `rng`.
        FloatingPointError: A reward or an output of the oracle is not finite.

    Example:
        >>> nash_search(game, game.sample_initial(4, rng), settings=NashSettings(queries=10, depth=2)).payoffs.shape
        (4, 3, 3)
    """
    verify_for_search(game)
    states, oracle, settings = game.check_states(states), oracle or Oracle(), settings or _DEFAULTS
    nodes = nodes_per_tree(game, settings.queries, settings.depth, MAX_QUERIES if rng is None else settings.outcomes)
    seed = int(rng.integers(2**63)) if rng is not None and game.has_chance else None

    def search_chunk(rows: slice, result: SearchResult, scratch: Scratch) -> None:
        sampling = (
            Sampling() if seed is None else Sampling(settings.outcomes, np.random.default_rng([seed, rows.start]))
        )
        pool = make_pool(game, oracle, roots := states[rows], len(roots) * nodes, scratch, sampling)
        payoffs, legal = _grow(game, pool, settings, nodes, result.expansions, scratch)
        value, strategies = solve_batch(payoffs, legal)
        if settings.temperature:
            strategies = soften(payoffs, legal, strategies, settings.temperature * game.value_scale)
        split = game.num_actions[0]
        first, second = strategies[:, :split], strategies[:, split:]
        result.value[:], result.payoffs[:] = value, payoffs
        pool.fill_idle_actions(result.payoffs)
        result.strategies[0][:], result.strategies[1][:] = first, second
        result.regrets[0][:] = (np.einsum("nab,nb->na", payoffs, second) - value[:, None]) * legal[:, :split]
        result.regrets[1][:] = (value[:, None] - np.einsum("nab,na->nb", payoffs, first)) * legal[:, split:]

    with announce_compilation(kernels.run_round):
        return search_in_chunks(game, states, nodes, settings.outcomes, threads, search_chunk)


def _grow(
    game: Game, pool: StatePool, settings: NashSettings, nodes_each: int, expansions: Array, scratch: Scratch
) -> tuple[Array, Array]:
    """Returns the roots' payoffs [n, A1, A2] and masks [n, A1 + A2]."""
    count, capacity, width = len(expansions), len(expansions) * nodes_each, sum(game.num_actions)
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
    used, waiting = 0, count
    while waiting and (not used or time.perf_counter() < deadline):
        states = pool.take(queue.state_rows[:waiting])
        new_nodes = pool.expand(states)
        waiting = check_finite(kernels.run_round(parameters, groups, new_nodes, pool.chance, used))
        used += len(states)
    return trees.payoffs[:count], trees.legal[:count]
