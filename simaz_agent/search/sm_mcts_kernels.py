"""SM-MCTS-AP, compiled. `expand`, `select` and `update` follow the paper's pseudo-code.

Expansion is lazy. A node's first visit only returns V(s), which its parent already knows, so the
successors and priors are fetched at the second visit. The statistics are the same, and most
leaves never cost a call to the game or the oracle.

With chance, a simulation follows one drawn branch of an edge, and backs up the expectation over all of them.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.search.forest import TERMINAL, UNVISITED, VISITED_ONCE, Chance, Expansion, Queue
from simaz_envs.arrays import Array
from simaz_envs.jit import helper_kernel, inline_kernel, kernel

NO_NODE = -1
SPLITMIX_STEP = np.uint64(0x9E3779B97F4A7C15)

SEARCH = np.dtype(
    [
        ("random_state", "u8"),
        ("queries_left", "i8"),
        ("waiting_at", "i8"),  # The node whose child it needs.
        ("expansions", "i8"),
        ("root_value", "f8"),  # V(s)
    ]
)
NODE = np.dtype(
    [
        ("visits", "f8"),  # N(h)
        ("payoff_sum", "f8"),  # G(h)
        ("reach", "f8"),  # q(h)
        ("parent", "i4"),
        ("depth", "i4"),
        ("action_1", "i4"),  # The joint action of the simulation under way.
        ("action_2", "i4"),
    ]
)
EDGE = np.dtype(  # [nodes, A1, A2]
    [
        ("reward", "f8"),  # r(h, a)
        ("oracle_value", "f8"),  # V(f(s, a))
        ("value", "f8"),  # V-hat(h, a)
        ("visits", "f8"),  # N(h, a)
        ("child", "i8"),
    ]
)
ACTION = np.dtype(  # [nodes, A1 + A2]
    [
        ("regret", "f8"),  # The working regret.
        ("prior_free_regret", "f8"),
        ("strategy_sum", "f8"),  # c(h)
        ("strategy", "f8"),  # From the last `select`, before exploration.
        ("prior", "f8"),  # The learned average strategy.
        ("uniform", "f8"),  # 0 for an illegal action.
    ]
)
PARAMETERS = np.dtype(
    [(name, "f8") for name in ("discount", "depth", "exploration", "regret_mass", "strategy_mass", "count_mass")]
)


class Trees(NamedTuple):
    """n trees of N nodes in all. Nodes 0 to n - 1 are the roots."""

    searches: Array  # [n] of SEARCH
    nodes: Array  # [N] of NODE
    edges: Array  # [N, A1, A2] of EDGE
    actions: Array  # [N, A1 + A2] of ACTION


class Priors(NamedTuple):
    """What the oracle has learned about one round's new nodes."""

    regrets: Array  # [k or more, A1 + A2]
    strategies: Array  # [k or more, A1 + A2]


@inline_kernel
def splitmix(state: np.uint64) -> float:
    """The number in [0, 1) that SplitMix64 makes of a state."""
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline_kernel
def _draw(search: Any) -> float:
    """The next number of the tree's own stream."""
    search.random_state += SPLITMIX_STEP
    return splitmix(search.random_state)


@helper_kernel
def _transfer(actions: Array, legal: Array, regrets: Array, priors: Array, regret_mass: float, mass: float) -> bool:
    """Start one player's statistics at a node from the learned ones. Returns whether they are finite."""
    legal_count, prior_total, checksum = 0, 0.0, 0.0
    for a in range(len(actions)):
        if legal[a]:
            legal_count += 1
            prior_total += max(priors[a], 0.0)
            checksum += regrets[a] + priors[a]
    for a in range(len(actions)):
        action = actions[a]
        action.uniform = legal[a] / legal_count
        action.prior = max(priors[a], 0.0) / prior_total if legal[a] and prior_total > 0.0 else action.uniform
        action.regret = regret_mass * max(regrets[a], 0.0) if legal[a] else 0.0
        action.prior_free_regret = 0.0
        action.strategy_sum = mass * action.prior
    return abs(checksum) < np.inf


@inline_kernel
def expand(parameters: Any, trees: Trees, at: int, value: float, batch: Expansion, learned: Priors, k: int) -> bool:
    """Expand(h) for node `at` from row `k` of the batch, with its first visit. Returns whether all is finite."""
    node, edges, actions = trees.nodes[at], trees.edges[at], trees.actions[at]
    legal, regrets, priors = batch.legal[k], learned.regrets[k], learned.strategies[k]
    split = edges.shape[0]
    regret_mass, strategy_mass = parameters.regret_mass * node.reach, parameters.strategy_mass * node.reach
    finite = abs(value) < np.inf
    for start, stop in ((0, split), (split, len(actions))):
        finite &= _transfer(
            actions[start:stop], legal[start:stop], regrets[start:stop], priors[start:stop], regret_mass, strategy_mass
        )
    mass = parameters.count_mass * node.reach
    node.visits = mass + 1
    node.payoff_sum = (mass + 1) * value
    for a1 in range(split):
        for a2 in range(edges.shape[1]):
            edge = edges[a1, a2]
            edge.reward = batch.rewards[k, a1, a2]
            edge.value = edge.oracle_value = 0.0 if batch.terminal[k, a1, a2] else batch.values[k, a1, a2]
            edge.visits = mass * actions[a1].prior * actions[split + a2].prior
            edge.child = TERMINAL if batch.terminal[k, a1, a2] else UNVISITED
            finite &= abs(edge.reward + edge.value) < np.inf
    return finite


@inline_kernel
def select(actions: Array, exploration: float, draw: float) -> int:
    """Select(h) for one player: regret matching, mixed with uniform exploration."""
    total = 0.0
    for a in range(len(actions)):
        total += actions[a].regret
    chosen, below = 0, 0.0
    for a in range(len(actions)):
        action = actions[a]
        action.strategy = action.regret / total if total > 0.0 else action.uniform
        probability = (1 - exploration) * action.strategy + exploration * action.uniform
        chosen = a if (below <= draw) & (probability > 0.0) else chosen
        below += probability
    return chosen


@inline_kernel
def _accumulate(action: Any, regret: float) -> None:
    regret = regret if action.uniform > 0.0 else 0.0
    action.regret = max(action.regret + regret, 0.0)
    action.prior_free_regret = max(action.prior_free_regret + regret, 0.0)
    action.strategy_sum += action.strategy


@inline_kernel
def update(node: Any, edges: Array, actions: Array, child_value: float, discount: float) -> float:
    """Update(h) with regret matching plus. Returns the running mean G(h) / N(h)."""
    a1, a2, split = node.action_1, node.action_2, edges.shape[0]
    edge = edges[a1, a2]
    payoff = edge.reward + discount * child_value
    edge.value += (child_value - edge.value) / (edge.visits + 1)
    edge.visits += 1
    node.visits += 1
    node.payoff_sum += payoff
    for b in range(split):
        other = edges[b, a2].reward + discount * edges[b, a2].value
        _accumulate(actions[b], 0.0 if b == a1 else other - payoff)
    for b in range(edges.shape[1]):
        other = edges[a1, b].reward + discount * edges[a1, b].value
        _accumulate(actions[split + b], 0.0 if b == a2 else payoff - other)
    return node.payoff_sum / node.visits


@inline_kernel
def _edge_in_play(trees: Trees, at: int) -> int:
    return (at * trees.edges.shape[1] + trees.nodes[at].action_1) * trees.edges.shape[2] + trees.nodes[at].action_2


@inline_kernel
def _draw_branch(chance: Chance, at: int, edge: int, search: Any) -> Any:
    taken, last = chance.offsets[edge], chance.offsets[edge + 1] - 1
    left = _draw(search) if taken < last else 0.0
    while taken < last and left >= chance.branches[taken].probability:
        left -= chance.branches[taken].probability
        taken += 1
    chance.taken[at] = taken
    return chance.branches[taken]


@inline_kernel
def _expectation(chance: Chance, at: int, value: float) -> float:
    """Over the branches of the edge in play, once the one that was taken has `value`."""
    taken, expected = chance.branches[chance.taken[at]], 0.0
    taken.value = value
    for branch in chance.branches[chance.offsets[taken.edge] : chance.offsets[taken.edge + 1]]:
        expected += branch.probability * branch.value
    return expected


@helper_kernel
def simulate(parameters: Any, trees: Trees, chance: Any, root: int, at: int) -> int:
    """Carry on from node `at` until the budget is spent, or the child of the returned node is needed."""
    search, nodes, edges, actions = trees.searches[root], trees.nodes, trees.edges, trees.actions
    split = edges.shape[1]
    while search.queries_left > 0:
        node = nodes[at]
        node.action_1 = select(actions[at, :split], parameters.exploration, _draw(search))
        node.action_2 = select(actions[at, split:], parameters.exploration, _draw(search))
        edge = edges[at, node.action_1, node.action_2]
        if chance is not None:  # The edge stands in for the branch that is drawn.
            branch = _draw_branch(Chance(*chance), at, _edge_in_play(trees, at), search)
            edge.child, edge.oracle_value = branch.child, branch.value
        if edge.child >= 0:
            at = edge.child
            continue
        if edge.child == VISITED_ONCE:
            return at
        if edge.child == UNVISITED and node.depth + 1 < parameters.depth:
            edge.child = VISITED_ONCE
            if chance is not None:
                branch.child = VISITED_ONCE
        value = edge.oracle_value
        while at != NO_NODE:
            if chance is not None:
                value = _expectation(Chance(*chance), at, value)
            value = update(nodes[at], edges[at], actions[at], value, parameters.discount)
            at = nodes[at].parent
        search.queries_left -= 1
        at = root
    return NO_NODE


@kernel
def run_round(
    packed: Array, groups: tuple[Any, ...], new_nodes: tuple[Array, ...], priors: Any, chance: Any, first_node: int
) -> int:
    """Give each waiting tree its new node and run it on until it needs another. Returns the queue's length, or -1."""
    trees, queue, batch, learned = Trees(*groups[0]), Queue(*groups[1]), Expansion(*new_nodes), Priors(*priors)
    parameters, count_1, nodes, waiting = packed[0], trees.edges.shape[1], trees.nodes, 0
    for k in range(len(batch.rewards)):
        root, index = queue.roots[k], first_node + k
        search, node = trees.searches[root], nodes[index]
        node.parent = search.waiting_at
        if node.parent == NO_NODE:
            node.depth, node.reach, value = 0, 1.0, search.root_value
        else:
            parent, choices = nodes[node.parent], trees.actions[node.parent]
            edge = trees.edges[node.parent, parent.action_1, parent.action_2]
            edge.child, value = index, edge.oracle_value
            node.depth = parent.depth + 1
            node.reach = parent.reach * choices[parent.action_1].prior * choices[count_1 + parent.action_2].prior
            if chance is not None:
                branch = Chance(*chance).branches[Chance(*chance).taken[node.parent]]
                branch.child = index
                node.reach *= branch.probability
        if not expand(parameters, trees, index, value, batch, learned, k):
            return -1
        search.expansions += 1
        search.waiting_at = at = simulate(parameters, trees, chance, root, index)
        if at != NO_NODE:
            leaf = _edge_in_play(trees, at) if chance is None else Chance(*chance).taken[at]
            queue.roots[waiting], queue.state_rows[waiting] = root, len(queue.roots) + leaf
            waiting += 1
    return waiting


@helper_kernel
def _read_player(actions: Array, updates: float, strategy: Array, regrets: Array) -> None:
    total = 0.0
    for a in range(len(actions)):
        total += actions[a].strategy_sum
    for a in range(len(actions)):
        strategy[a] = actions[a].strategy_sum / total if total > 0.0 else actions[a].uniform
        regrets[a] = actions[a].prior_free_regret / updates


@kernel
def read_roots(
    discount: float, groups: Any, strategies: Any, values: Array, regrets: Any, payoffs: Array, expansions: Array
) -> None:
    """Fill the fields of a `SearchResult`."""
    trees, split = Trees(*groups), payoffs.shape[1]
    for root in range(len(values)):
        node, edges, actions = trees.nodes[root], trees.edges[root], trees.actions[root]
        updates = max(node.visits - 1, 1e-300)  # The visit that expanded the root made none.
        _read_player(actions[:split], updates, strategies[0][root], regrets[0][root])
        _read_player(actions[split:], updates, strategies[1][root], regrets[1][root])
        values[root] = node.payoff_sum / node.visits
        expansions[root] = trees.searches[root].expansions
        for a1 in range(split):
            for a2 in range(edges.shape[1]):
                payoffs[root, a1, a2] = edges[a1, a2].reward + discount * edges[a1, a2].value
