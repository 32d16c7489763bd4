"""SM-MCTS-AP: simultaneous-move tree search with regret matching plus and learned priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_QUERIES
from simaz_agent.search import sm_mcts_kernels as kernels
from simaz_agent.search.forest import (
    Scratch,
    SearchResult,
    StatePool,
    check_finite,
    nodes_per_tree,
    oracle_values,
    search_in_chunks,
)
from simaz_agent.search.oracle import Oracle
from simaz_envs.game import Array, Game, check_shape
from simaz_envs.jit import announce_compilation
from simaz_envs.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class MCTSSettings(Settings):
    """A node's prior mass is `prior_mass` times its reach; the weights scale its three uses."""

    queries: int = setting(50, low=1, high=MAX_QUERIES)
    depth: int = setting(5, low=1, high=MAX_DEPTH)
    exploration: float = setting(0.1, low=0, high=1)
    prior_mass: float = setting(0.0, low=0)  # The paper's w T1.
    regret_weight: float = setting(1.0, low=0)
    strategy_weight: float = setting(0.0, low=0)
    count_weight: float = setting(0.0, low=0)


def sm_mcts(
    game: Game,
    states: Array,
    rng: np.random.Generator,
    oracle: Oracle | None = None,
    settings: MCTSSettings | None = None,
    *,
    threads: int | None = None,
) -> SearchResult:
    """Search from each non-terminal state of [n, S].

    Returns the average strategies, the mean payoff G/N and the average prior-free regrets.
    """
    states, oracle, settings = game.check_states(states), oracle or Oracle(), settings or MCTSSettings()
    nodes = nodes_per_tree(game, settings.queries, settings.depth)
    seeds = rng.integers(2**64, size=len(states), dtype=np.uint64)

    def search_chunk(rows: slice, result: SearchResult, scratch: Scratch) -> None:
        _read_roots(game, *_grow(game, states[rows], seeds[rows], oracle, settings, nodes, scratch), result)

    with announce_compilation(kernels.run_round):
        return search_in_chunks(game, len(states), nodes, threads, search_chunk)


def _grow(
    game: Game, roots: Array, seeds: Array, oracle: Oracle, settings: MCTSSettings, nodes_each: int, scratch: Scratch
) -> tuple[Array, Array, Array, Array]:
    count, capacity, width = len(roots), len(roots) * nodes_each, sum(game.num_actions)
    weights = (settings.regret_weight, settings.strategy_weight, settings.count_weight)
    masses = [settings.prior_mass * weight for weight in weights]
    parameters = np.array([(game.discount, settings.depth, settings.exploration, *masses)], dtype=kernels.PARAMETERS)
    trees = np.zeros(count, dtype=kernels.TREE)
    # The first query only expands the root.
    trees["random_state"], trees["queries_left"], trees["waiting_at"] = seeds, settings.queries - 1, kernels.NO_NODE
    nodes = scratch.empty("nodes", (capacity,), kernels.NODE)
    edges = scratch.empty("edges", (capacity, *game.num_actions), kernels.EDGE)
    actions = scratch.empty("actions", (capacity, width), kernels.ACTION)
    pool, root_values = StatePool(game, oracle, roots, capacity, scratch), oracle_values(oracle, roots)
    no_prior = np.zeros((count, width))

    def prior(part: Callable[[Array], Array] | None, name: str, states: Array) -> Array:
        if part is None or not any(masses):
            return no_prior
        return check_shape(name, part(states), (len(states), width), np.float64)

    pending, state_rows = np.arange(count), np.arange(count)
    used, waiting = 0, count
    while waiting:
        states = pool.take(state_rows[:waiting])
        regrets = prior(oracle.regret, "the oracle's regrets", states)
        priors = prior(oracle.strategy, "the oracle's strategies", states)
        arrays = (parameters, trees, nodes, edges, actions, pending, state_rows)
        waiting = check_finite(kernels.run_round(*arrays, used, root_values, *pool.expand(states), regrets, priors))
        used += len(states)
    return trees, nodes[:count], edges[:count], actions[:count]


def _read_roots(game: Game, trees: Array, nodes: Array, edges: Array, actions: Array, result: SearchResult) -> None:
    updates = np.maximum(edges["visits"].sum(axis=(1, 2)), 1e-300)[:, None]
    split = game.num_actions[0]
    for seat, own in enumerate((actions[:, :split], actions[:, split:])):
        sums = own["strategy_sum"]
        total = sums.sum(axis=1, keepdims=True)
        result.strategies[seat][:] = own["uniform"]
        np.divide(sums, total, out=result.strategies[seat], where=total > 0)
        result.regrets[seat][:] = own["prior_free_regret"] / updates
    result.value[:] = nodes["payoff_sum"] / nodes["visits"]
    result.payoffs[:] = edges["reward"] + game.discount * edges["value"]
    result.expansions[:] = trees["expansions"]
