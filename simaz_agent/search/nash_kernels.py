"""Best-first search with exact backups, compiled.

Every node holds the exact value of its matrix game. A leaf's priority is its discounted reach
under smoothed equilibria, and each node remembers the edge that leads to its most urgent leaf.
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

NODE = np.dtype(
    [
        ("urgency", "f8"),  # The reach of the best leaf below, or COMPLETE.
        ("parent", "i4"),
        ("depth", "i4"),
        ("action_1", "i4"),  # The edge towards that leaf.
        ("action_2", "i4"),
    ]
)
EDGE = np.dtype(  # [nodes, A1, A2]
    [
        ("reward", "f8"),
        ("urgency", "f8"),  # The child's; 1 for a leaf.
        ("child", "i8"),  # NO_NODE for a leaf.
    ]
)
PARAMETERS = np.dtype([(name, "f8") for name in ("discount", "depth", "queries", "smoothing", "margin")])


@kernel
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
def solve_node(
    parameters: Any, payoffs: Array, legal: Array, reach: Array, strategies: Array, tableau: Array, indices: Array
) -> float:
    """Returns the value of a node's matrix game, and writes both players' `reach` [A1 + A2]."""
    value, split = solve(payoffs, legal, strategies, tableau, indices), payoffs.shape[0]
    first, second = strategies[:split], strategies[split:]
    _reach(parameters, payoffs, legal[:split], first, second, 1.0, reach[:split])
    _reach(parameters, payoffs.T, legal[split:], second, first, -1.0, reach[split:])
    return value


@inline_kernel
def point_at_best_leaf(discount: float, node: Any, edges: Array, reach: Array) -> None:
    split, best, best_1, best_2 = edges.shape[0], COMPLETE, 0, 0
    for a1 in range(split):
        for a2 in range(edges.shape[1]):
            below = edges[a1, a2].urgency
            urgency = COMPLETE if below == COMPLETE else discount * reach[a1] * reach[split + a2] * below
            if urgency > best:
                best, best_1, best_2 = urgency, a1, a2
    node.urgency, node.action_1, node.action_2 = best, best_1, best_2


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
    parents: Array,
    state_rows: Array,
    first_node: int,
    rewards: Array,
    terminal: Array,
    values: Array,
    legal: Array,
) -> int:
    """Give each pending tree its new node, back it up to the root, and choose the next leaf."""
    parameters, count_1, count_2 = packed[0], edges.shape[1], edges.shape[2]
    still_pending = 0
    for k in range(len(rewards)):
        root, at = pending[k], first_node + k
        node = nodes[at]
        node.parent = parents[k]
        node.depth = 0 if node.parent == NO_NODE else nodes[node.parent].depth + 1
        for a in range(count_1 + count_2):
            masks[at, a] = legal[k, a]
        for a1 in range(count_1):
            for a2 in range(count_2):
                ends = terminal[k, a1, a2] or not (legal[k, a1] and legal[k, count_1 + a2])
                edge = edges[at, a1, a2]
                edge.reward, edge.child = rewards[k, a1, a2], NO_NODE
                edge.urgency = COMPLETE if ends or node.depth + 1 >= parameters.depth else 1.0
                payoffs[at, a1, a2] = rewards[k, a1, a2] + (0.0 if ends else parameters.discount * values[k, a1, a2])
                if not abs(payoffs[at, a1, a2]) < np.inf:
                    return -1

        expansions[root] += 1
        if parameters.queries == 1:
            continue  # The caller solves the root.
        value, changed = 0.0, True
        while True:
            if changed:  # A change off the equilibrium's support goes no further, and most are.
                value = solve_node(parameters, payoffs[at], masks[at], reach[at], strategies, tableau, indices)
            point_at_best_leaf(parameters.discount, nodes[at], edges[at], reach[at])
            above = nodes[at].parent
            if above == NO_NODE:
                break
            a1, a2 = nodes[above].action_1, nodes[above].action_2
            edge = edges[above, a1, a2]
            edge.child, edge.urgency = at, nodes[at].urgency
            if changed:
                payoff = edge.reward + parameters.discount * value
                changed = payoff != payoffs[above, a1, a2]
                payoffs[above, a1, a2] = payoff
            at = above

        if expansions[root] < parameters.queries and nodes[root].urgency != COMPLETE:
            while edges[at, nodes[at].action_1, nodes[at].action_2].child != NO_NODE:
                at = edges[at, nodes[at].action_1, nodes[at].action_2].child
            pending[still_pending], parents[still_pending] = root, at
            state_rows[still_pending] = (
                len(pending) + (at * count_1 + nodes[at].action_1) * count_2 + nodes[at].action_2
            )
            still_pending += 1
    return still_pending
