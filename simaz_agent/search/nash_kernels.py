"""Best-first search with exact backups, compiled.

Every node holds the exact value of its matrix game. A leaf's priority is its discounted reach
under smoothed equilibria, and each edge remembers the most urgent leaf below it, so none is searched for.
"""

import math
from typing import Any

import numpy as np

from simaz_agent.search.matrix import solve
from simaz_envs.game import Array
from simaz_envs.jit import inline_kernel, kernel

NO_NODE = -1
COMPLETE = -1.0

_LEAST_WEIGHT = 1e-4  # Keeps every leaf in the running, so the search ends at the exact depth-D value.

# An edge is named by its flat index in [nodes, A1 * A2].
NODE = np.dtype([("parent", "i4"), ("edge", "i4"), ("depth", "i4")])  # `edge` leads here from `parent`.
EDGE = np.dtype(
    [
        ("reward", "f8"),
        ("reach", "f8"),  # Discounted, from its own node.
        ("urgency", "f8"),  # The reach of `leaf` from the far end: 1 for a leaf itself, or COMPLETE.
        ("leaf", "i8"),
    ]
)
PARAMETERS = np.dtype([(name, "f8") for name in ("discount", "depth", "queries", "smoothing", "margin")])


@inline_kernel
def _reach(parameters: Any, payoffs: Array, legal: Array, own: Array, other: Array, sign: float, out: Array) -> None:
    """Weights of one player's actions: the equilibrium, blended with a softmax of the replies to it."""
    best, total = -np.inf, 0.0
    for a in range(len(own)):
        out[a] = 0.0 if legal[a] else -np.inf
        for b in range(len(other)):
            out[a] += sign * payoffs[a, b] * other[b]
        best = max(best, out[a])
    for a in range(len(own)):
        out[a] = math.exp((out[a] - best) / parameters.margin)
        total += out[a]
    for a in range(len(own)):
        weight = (1 - parameters.smoothing) * own[a] + parameters.smoothing * out[a] / total
        out[a] = max(weight, _LEAST_WEIGHT)


@kernel
def _solve_node(
    parameters: Any,
    payoffs: Array,
    legal: Array,
    edges: Array,
    reach: Array,
    strategies: Array,
    tableau: Array,
    indices: Array,
) -> float:
    """Returns the value of a node's matrix game, and writes the reach of its `edges` [A1 * A2]."""
    value, (count_1, count_2) = solve(payoffs, legal, strategies, tableau, indices), payoffs.shape
    first, second = strategies[:count_1], strategies[count_1:]
    _reach(parameters, payoffs, legal[:count_1], first, second, 1.0, reach[:count_1])
    _reach(parameters, payoffs.T, legal[count_1:], second, first, -1.0, reach[count_1:])
    for a1 in range(count_1):
        for a2 in range(count_2):
            edges[a1 * count_2 + a2].reach = parameters.discount * reach[a1] * reach[count_1 + a2]
    return value


@inline_kernel
def _best_leaf(edges: Array) -> tuple[float, int]:
    best, leaf = COMPLETE, 0
    for edge in edges:
        urgency = COMPLETE if edge.urgency == COMPLETE else edge.reach * edge.urgency
        if urgency > best:
            best, leaf = urgency, edge.leaf
    return best, leaf


@kernel
def run_round(
    packed: Array,
    expansions: Array,
    nodes: Array,
    edges: Array,
    payoffs: Array,
    masks: Array,
    reach: Array,
    strategies: Array,
    tableau: Array,
    indices: Array,
    pending: Array,
    state_rows: Array,
    first_node: int,
    rewards: Array,
    terminal: Array,
    values: Array,
    legal: Array,
) -> int:
    """Give each pending tree its new node, back it up to the root, and choose the next leaf."""
    parameters, count_1, count_2 = packed[0], payoffs.shape[1], payoffs.shape[2]
    joint_actions, flat_edges, flat_payoffs = count_1 * count_2, edges.flat, payoffs.flat
    still_pending = 0
    for k in range(len(rewards)):
        root, at = pending[k], first_node + k
        node = nodes[at]
        node.edge = state_rows[k] - len(pending)
        node.parent = NO_NODE if at == root else node.edge // joint_actions
        node.depth = 0 if at == root else nodes[node.parent].depth + 1
        for a in range(count_1 + count_2):
            masks[at, a] = legal[k, a]
        for a1 in range(count_1):
            for a2 in range(count_2):
                ends = terminal[k, a1, a2] or not (legal[k, a1] and legal[k, count_1 + a2])
                index = at * joint_actions + a1 * count_2 + a2
                edge = flat_edges[index]
                edge.reward, edge.leaf = rewards[k, a1, a2], index
                edge.urgency = COMPLETE if ends or node.depth + 1 >= parameters.depth else 1.0
                flat_payoffs[index] = edge.reward + (0.0 if ends else parameters.discount * values[k, a1, a2])
                if not abs(flat_payoffs[index]) < np.inf:
                    return -1

        expansions[root] += 1
        if parameters.queries == 1:
            continue  # The caller solves the root.
        value, changed = 0.0, True
        while True:
            if changed:  # A change off the equilibrium's support goes no further, and most are.
                value = _solve_node(parameters, payoffs[at], masks[at], edges[at], reach, strategies, tableau, indices)
            urgency, leaf = _best_leaf(edges[at])
            if at == root:
                break
            index, at = nodes[at].edge, nodes[at].parent
            edge = flat_edges[index]
            edge.urgency, edge.leaf = urgency, leaf
            if changed:
                payoff = edge.reward + parameters.discount * value
                changed = payoff != flat_payoffs[index]
                flat_payoffs[index] = payoff

        if expansions[root] < parameters.queries and urgency != COMPLETE:
            pending[still_pending], state_rows[still_pending] = root, len(pending) + leaf
            still_pending += 1
    return still_pending
