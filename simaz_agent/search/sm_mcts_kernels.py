"""SM-MCTS-AP, compiled. `expand`, `select` and `update` follow the paper's pseudo-code.

Expansion is lazy. A node's first visit only returns V(s), which its parent already knows, so the
successors and priors are fetched at the second visit. The statistics are the same, and most
leaves never cost a call to the game or the oracle.
"""

from typing import Any

import numpy as np

from simaz_envs.game import Array
from simaz_envs.jit import inline_kernel, kernel

# An edge's `child` is a node's index, or one of these.
UNVISITED, VISITED_ONCE, TERMINAL = -1, -2, -3
NO_NODE = -1

TREE = np.dtype([("random_state", "u8"), ("queries_left", "i8"), ("waiting_at", "i8"), ("expansions", "i8")])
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


@inline_kernel
def _draw(tree: Any) -> float:
    """The next number in [0, 1) of the tree's own SplitMix64 stream."""
    tree.random_state += np.uint64(0x9E3779B97F4A7C15)
    z = tree.random_state
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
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


@kernel
def expand(
    parameters: Any,
    node: Any,
    edges: Array,
    actions: Array,
    value: float,
    rewards: Array,
    terminal: Array,
    values: Array,
    legal: Array,
    regrets: Array,
    priors: Array,
) -> bool:
    """Expand(h), with the first visit counted. Returns whether every input is finite."""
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
            edge.reward = rewards[a1, a2]
            edge.value = edge.oracle_value = 0.0 if terminal[a1, a2] else values[a1, a2]
            edge.visits = mass * actions[a1].prior * actions[split + a2].prior
            edge.child = TERMINAL if terminal[a1, a2] else UNVISITED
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


@kernel
def simulate(parameters: Any, tree: Any, root: int, at: int, nodes: Array, edges: Array, actions: Array) -> int:
    """Carry on from node `at` until the budget is spent, or the child of the returned node is needed."""
    split = edges.shape[1]
    while tree.queries_left > 0:
        node = nodes[at]
        node.action_1 = select(actions[at, :split], parameters.exploration, _draw(tree))
        node.action_2 = select(actions[at, split:], parameters.exploration, _draw(tree))
        edge = edges[at, node.action_1, node.action_2]
        if edge.child >= 0:
            at = edge.child
            continue
        if edge.child == VISITED_ONCE:
            return at
        if edge.child == UNVISITED and node.depth + 1 < parameters.depth:
            edge.child = VISITED_ONCE
        value = edge.oracle_value
        while at != NO_NODE:
            value = update(nodes[at], edges[at], actions[at], value, parameters.discount)
            at = nodes[at].parent
        tree.queries_left -= 1
        at = root
    return NO_NODE


@kernel
def run_round(
    packed: Array,
    trees: Array,
    nodes: Array,
    edges: Array,
    actions: Array,
    pending: Array,
    state_rows: Array,
    first_node: int,
    root_values: Array,
    rewards: Array,
    terminal: Array,
    values: Array,
    legal: Array,
    regrets: Array,
    priors: Array,
) -> int:
    """Give each pending tree its new node and run it on. Rewrites `pending` and `state_rows` for the next round."""
    parameters, count_1, count_2 = packed[0], edges.shape[1], edges.shape[2]
    still_pending = 0
    for k in range(len(rewards)):
        root, index = pending[k], first_node + k
        tree, node = trees[root], nodes[index]
        node.parent = tree.waiting_at
        if node.parent == NO_NODE:
            node.depth, node.reach, value = 0, 1.0, root_values[root]
        else:
            parent, choices = nodes[node.parent], actions[node.parent]
            edge = edges[node.parent, parent.action_1, parent.action_2]
            edge.child, value = index, edge.oracle_value
            node.depth = parent.depth + 1
            node.reach = parent.reach * choices[parent.action_1].prior * choices[count_1 + parent.action_2].prior
        if not expand(
            parameters, node, edges[index], actions[index], value,
            rewards[k], terminal[k], values[k], legal[k], regrets[k], priors[k],
        ):  # fmt: skip
            return -1
        tree.expansions += 1
        tree.waiting_at = at = simulate(parameters, tree, root, index, nodes, edges, actions)
        if at != NO_NODE:
            pending[still_pending] = root
            state_rows[still_pending] = len(trees) + (at * count_1 + nodes[at].action_1) * count_2 + nodes[at].action_2
            still_pending += 1
    return still_pending
