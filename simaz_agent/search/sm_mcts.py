"""SM-MCTS-AP: simultaneous-move tree search with regret matching plus and learned priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_OUTCOMES, MAX_QUERIES
from simaz_agent.search import sm_mcts_kernels as kernels
from simaz_agent.search.forest import (
    Scratch,
    SearchResult,
    StatePool,
    check_finite,
    make_pool,
    make_queue,
    nodes_per_tree,
    oracle_values,
    search_in_chunks,
)
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts_lanes import FEWEST_TREES, simulate_roots
from simaz_envs.arrays import Array, check_shape
from simaz_envs.chance import DEFAULT_OUTCOMES, Sampling
from simaz_envs.checks.verify import verify_for_search
from simaz_envs.game import Game
from simaz_envs.jit import announce_compilation
from simaz_envs.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class MCTSSettings(Settings):
    """The settings of `sm_mcts`.

    Args:
        queries: Simulations; the first only expands the root.
        depth: The depth limit.
        exploration: The share of uniform play inside the search.
        prior_mass: The paper's w T1. A node gets this times its reach under the learned strategies.
        regret_weight: How much of that mass goes to the regrets.
        strategy_weight: How much goes to the strategy sums.
        count_weight: How much goes to the counts and the value.
        outcomes: With chance, a joint action with more outcomes, or with unlisted ones, gets this many draws.

    Raises:
        ValueError: A value is out of range.
    """

    queries: int = setting(50, low=1, high=MAX_QUERIES)
    depth: int = setting(5, low=1, high=MAX_DEPTH)
    exploration: float = setting(0.1, low=0, high=1)
    prior_mass: float = setting(0.0, low=0)
    regret_weight: float = setting(1.0, low=0)
    strategy_weight: float = setting(0.0, low=0)
    count_weight: float = setting(0.0, low=0)
    outcomes: int = setting(DEFAULT_OUTCOMES, low=1, high=MAX_OUTCOMES)


_DEFAULTS = MCTSSettings()


def sm_mcts(
    game: Game,
    states: Array,
    rng: np.random.Generator,
    oracle: Oracle | None = None,
    settings: MCTSSettings | None = None,
    *,
    threads: int | None = None,
) -> SearchResult:
    """Search from each state by SM-MCTS-AP.

    Args:
        game: Any game.
        states: Non-terminal states [n, S].
        rng: For the simulations, and for sampling chance.
        oracle: Values at the leaves, and priors. Without one, leaves are worth 0.
        settings: By default `MCTSSettings()`.
        threads: By default every core. The results do not depend on it.

    Returns:
        `strategies` and `regrets` ([n, A] for each player), player 1's `value` [n], the root's `payoffs`
        [n, A1, A2] and `expansions` [n]. They are averages over the search, with the prior left out of the regrets.

    Raises:
        ValueError: The states or the oracle's outputs have the wrong shape, or a tree would be too large.
        FloatingPointError: A reward or an output of the oracle is not finite.

    Example:
        >>> sm_mcts(game, game.sample_initial(4, rng), rng, settings=MCTSSettings(queries=20)).value.shape
        (4,)
    """
    verify_for_search(game)
    states, oracle, settings = game.check_states(states), oracle or Oracle(), settings or _DEFAULTS
    nodes = nodes_per_tree(game, settings.queries, settings.depth, settings.outcomes)
    seeds = _draw_seeds(len(states), rng)

    def search_chunk(rows: slice, result: SearchResult, scratch: Scratch) -> None:
        trees, pool = _grow(game, states[rows], seeds[rows], oracle, settings, nodes, scratch)
        kernels.read_roots(float(game.discount), trees, *result)
        pool.fill_idle_actions(result.payoffs)

    with announce_compilation(kernels.run_round):
        return search_in_chunks(game, states, nodes, settings.outcomes, threads, search_chunk)


def _draw_seeds(count: int, rng: np.random.Generator) -> Array:
    if count == 1:  # The same number, in a third of the time.
        return np.array([rng.integers(2**64, dtype=np.uint64)])
    return rng.integers(2**64, size=count, dtype=np.uint64)


def _grow(
    game: Game, roots: Array, seeds: Array, oracle: Oracle, settings: MCTSSettings, nodes_each: int, scratch: Scratch
) -> tuple[tuple[Array, ...], StatePool]:
    """Returns the fields of `Trees`, and the states."""
    count, capacity, width = len(roots), len(roots) * nodes_each, sum(game.num_actions)
    weights = (settings.regret_weight, settings.strategy_weight, settings.count_weight)
    masses = [settings.prior_mass * weight for weight in weights]
    parameters = np.array([(game.discount, settings.depth, settings.exploration, *masses)], dtype=kernels.PARAMETERS)
    searches = np.zeros(count, dtype=kernels.SEARCH)
    simulations = settings.queries - 1  # The first query only expands the root.
    uses_lanes = settings.depth == 1 and count >= FEWEST_TREES and not game.has_chance
    searches["queries_left"] = 0 if uses_lanes else simulations
    searches["random_state"], searches["waiting_at"] = seeds, kernels.NO_NODE
    searches["root_value"] = oracle_values(oracle, roots)
    trees = kernels.Trees(
        searches,
        nodes=scratch.empty("nodes", (capacity,), kernels.NODE),
        edges=scratch.empty("edges", (capacity, *game.num_actions), kernels.EDGE),
        actions=scratch.empty("actions", (capacity, width), kernels.ACTION),
    )
    sampling = Sampling(settings.outcomes, np.random.default_rng(seeds[0]) if game.has_chance else None)
    pool, no_prior = make_pool(game, oracle, roots, capacity, scratch, sampling), np.zeros((count, width))
    # The learned strategies also give the reach, which is 1 at a root.
    reads_strategies = any(masses) if settings.depth > 1 else any(masses[1:])
    regrets = _prior(oracle.regret if masses[0] else None, "the oracle's regrets", no_prior)
    strategies = _prior(oracle.strategy if reads_strategies else None, "the oracle's strategies", no_prior)

    queue, used, waiting = make_queue(count), 0, count
    groups = tuple(trees), tuple(queue)
    while waiting:
        states = pool.take(queue.state_rows[:waiting])
        priors = regrets(states), strategies(states)
        waiting = check_finite(kernels.run_round(parameters, groups, pool.expand(states), priors, pool.chance, used))
        used += len(states)
    if uses_lanes:
        simulate_roots(parameters, groups[0], simulations)
    return groups[0], pool


def _prior(part: Callable[[Array], Array] | None, name: str, zeros: Array) -> Callable[[Array], Array]:
    """`part` with its shape verified, or else `zeros` [n, A1 + A2]."""
    if part is None:
        return lambda states: zeros
    return lambda states: check_shape(name, part(states), (len(states), zeros.shape[1]), np.float64)
