"""Best-first search with exact backups, compiled.

Every node holds the exact value of its matrix game. A leaf's priority is its discounted reach
under smoothed equilibria, and each edge remembers the most urgent leaf below it, so none is searched for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.search.forest import TERMINAL, Chance, Expansion, Queue
from simaz_agent.search.matrix import Workspace, solve
from simaz_envs.arrays import Array
from simaz_envs.jit import helper_kernel, inline_kernel, kernel

NO_NODE = -1
COMPLETE = -1.0

_LEAST_WEIGHT = 1e-4  # Keeps every leaf in the running, so the search ends at the exact depth-D value.

# An edge is named by its flat index in [nodes, A1 * A2]. A leaf is an edge, or with chance a branch.
NODE = np.dtype([("parent", "i4"), ("edge", "i4"), ("depth", "i4")])  # `edge` is the leaf that it was.
EDGE = np.dtype(
    [
        ("reward", "f8"),
        ("reach", "f8"),  # Discounted, from its own node.
        ("urgency", "f8"),  # The reach of `leaf` from the far end: 1 for a leaf itself, or COMPLETE.
        ("leaf", "i8"),
    ]
)
PARAMETERS = np.dtype([(name, "f8") for name in ("discount", "depth", "queries", "smoothing", "margin")])


class Trees(NamedTuple):
    """n trees of N nodes in all. Nodes 0 to n - 1 are the roots."""

    expansions: Array  # [n]
    nodes: Array  # [N] of NODE
    edges: Array  # [N, A1 * A2] of EDGE
    payoffs: Array  # [N, A1, A2], each node's matrix game
    legal: Array  # [N, A1 + A2]


class NodeWorkspace(NamedTuple):
    strategies: Array  # [A1 + A2]
    reach: Array  # [A1 + A2]
    solver: Workspace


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


@helper_kernel
def _solve_node(parameters: Any, payoffs: Array, legal: Array, edges: Array, workspace: NodeWorkspace) -> float:
    """Returns the value of a node's matrix game, and writes the reach of its `edges` [A1 * A2]."""
    strategies, reach, solver = workspace
    value, (count_1, count_2) = solve(payoffs, legal, strategies, solver, 0.0), payoffs.shape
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


@inline_kernel
def _gather(chance: Chance, index: int, edge: Any) -> float:
    """Give an edge the most urgent leaf of its branches. Returns their expected value."""
    expected, edge.urgency = 0.0, COMPLETE
    for branch in chance.branches[chance.offsets[index] : chance.offsets[index + 1]]:
        expected += branch.probability * branch.value
        if branch.urgency != COMPLETE and branch.probability * branch.urgency > edge.urgency:
            edge.urgency, edge.leaf = branch.probability * branch.urgency, branch.leaf
    return expected


@inline_kernel
def _open_branches(chance: Chance, index: int, edge: Any) -> None:
    for leaf in range(chance.offsets[index], chance.offsets[index + 1]):
        branch = chance.branches[leaf]
        branch.urgency, branch.leaf = COMPLETE if branch.child == TERMINAL else edge.urgency, leaf
    _gather(chance, index, edge)


@inline_kernel
def _expand(parameters: Any, trees: Trees, chance: Any, at: int, leaf: int, batch: Expansion, k: int) -> bool:
    """Make node `at` from row `k` of the batch, in place of `leaf`. Returns whether its payoffs are finite."""
    (_, count_1, count_2), node = trees.payoffs.shape, trees.nodes[at]
    joint_actions, is_root = count_1 * count_2, leaf < 0
    node.edge = leaf
    node.parent = NO_NODE if is_root else leaf // joint_actions
    if chance is not None:  # noqa: SIM102 (Numba prunes only a plain test)
        if not is_root:
            node.parent = Chance(*chance).branches[leaf].edge // joint_actions
    node.depth = 0 if is_root else trees.nodes[node.parent].depth + 1
    for a in range(count_1 + count_2):
        trees.legal[at, a] = batch.legal[k, a]
    for a1 in range(count_1):
        for a2 in range(count_2):
            ends = batch.terminal[k, a1, a2] or not (batch.legal[k, a1] and batch.legal[k, count_1 + a2])
            edge = trees.edges[at, a1 * count_2 + a2]
            edge.reward, edge.leaf = batch.rewards[k, a1, a2], at * joint_actions + a1 * count_2 + a2
            edge.urgency = COMPLETE if ends or node.depth + 1 >= parameters.depth else 1.0
            if chance is not None:
                _open_branches(Chance(*chance), edge.leaf, edge)
            payoff = edge.reward + (0.0 if ends else parameters.discount * batch.values[k, a1, a2])
            trees.payoffs[at, a1, a2] = payoff
            if not abs(payoff) < np.inf:
                return False
    return True


@inline_kernel
def _back_up(
    parameters: Any, trees: Trees, chance: Any, at: int, root: int, workspace: NodeWorkspace
) -> tuple[float, int]:
    """Solve the nodes from `at` up to the root. Returns the tree's most urgent leaf, as `_best_leaf` does."""
    flat_edges, flat_payoffs = trees.edges.flat, trees.payoffs.flat
    value, changed = 0.0, True
    while True:
        if changed:  # A change off the equilibrium's support goes no further, and most are.
            value = _solve_node(parameters, trees.payoffs[at], trees.legal[at], trees.edges[at], workspace)
        urgency, leaf = _best_leaf(trees.edges[at])
        if at == root:
            return urgency, leaf
        index, at = trees.nodes[at].edge, trees.nodes[at].parent
        if chance is None:
            edge = flat_edges[index]
            edge.urgency, edge.leaf = urgency, leaf
        else:
            branch = Chance(*chance).branches[index]
            branch.urgency, branch.leaf = urgency, leaf
            branch.value = value if changed else branch.value
            index, edge = branch.edge, flat_edges[branch.edge]
            value = _gather(Chance(*chance), index, edge)
        if changed:
            payoff = edge.reward + parameters.discount * value
            changed = payoff != flat_payoffs[index]
            flat_payoffs[index] = payoff


@kernel
def run_round(
    packed: Array, groups: tuple[Any, ...], new_nodes: tuple[Array, ...], chance: Any, first_node: int
) -> int:
    """Give each waiting tree its new node, back it up, and queue the next leaf. Returns the queue's length, or -1."""
    trees, queue, batch = Trees(*groups[0]), Queue(*groups[1]), Expansion(*new_nodes)
    workspace = NodeWorkspace(groups[2][0], groups[2][1], Workspace(*groups[3]))
    parameters, count, waiting = packed[0], len(queue.roots), 0
    for k in range(len(batch.rewards)):
        root, at = queue.roots[k], first_node + k
        if not _expand(parameters, trees, chance, at, queue.state_rows[k] - count, batch, k):
            return -1
        trees.expansions[root] += 1
        if parameters.queries == 1:
            continue  # The caller solves the root.
        urgency, leaf = _back_up(parameters, trees, chance, at, root, workspace)
        if trees.expansions[root] < parameters.queries and urgency != COMPLETE:
            queue.roots[waiting], queue.state_rows[waiting] = root, count + leaf
            waiting += 1
    return waiting
