"""Full-width game trees: backward induction, best responses and the Nash gap."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_TREE_EDGES
from simaz_agent.search.forest import oracle_values
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_envs.game import Array, Game, check_seat, check_shape, legal_masks
from simaz_envs.jit import allocating_kernel
from simaz_envs.settings import check_count

ValueFunction = Callable[[Array], Array]

_BACKUP_EDGES = 500_000  # Per batch of roots, to bound memory.


class TreeSolution(NamedTuple):
    values: Array  # [N], player 1's
    strategies: tuple[Array, Array]  # [I, A1] and [I, A2]


class BestResponse(NamedTuple):
    values: Array  # [N], player 1's, when the responder plays its best
    actions: Array  # [I]


@allocating_kernel
def _respond(
    inner: Array,
    children: Array,
    rewards: Array,
    legal: Array,
    fixed: Array,
    discount: float,
    sign: float,
    values: Array,
) -> Array:
    """Backward induction for the player on axis 1 of `children`, who maximises `sign` times the value."""
    actions = np.zeros(len(inner), dtype=np.int64)
    for k in range(len(inner) - 1, -1, -1):
        best = -np.inf
        for a in range(children.shape[1]):
            expected = 0.0
            for b in range(children.shape[2]):
                if children[k, a, b] >= 0:
                    expected += fixed[k, b] * (rewards[k, a, b] + discount * values[children[k, a, b]])
            if legal[k, a] and sign * expected > best:
                best, actions[k] = sign * expected, a
        values[inner[k]] = sign * best
    return actions


class GameTree:
    """Every line of play for `depth` moves from the roots [n, S], breadth first: N nodes, I with children.

    `states` [N, S], `depths` [N] and `terminal` [N] describe the nodes, roots first. `inner` [I] lists
    those with children, and `children`, `rewards` [I, A1, A2] their edges, with child -1 for an illegal pair.
    Where a method takes `value`, that function scores the non-terminal nodes at the full depth; by default 0.
    """

    def __init__(self, game: Game, roots: Array, depth: int) -> None:
        self.game, self.depth = game, check_count("depth", depth, low=1, high=MAX_DEPTH)
        level = game.check_states(roots)
        joint_actions = game.num_actions[0] * game.num_actions[1]
        states, terminal = [level], [np.zeros(len(level), dtype=bool)]
        edges: list[tuple[Array, ...]] = []
        live, size, edge_count = np.arange(len(level)), len(level), 0
        if not size:
            raise ValueError("a tree needs at least one root")
        while len(live) and len(edges) < depth:
            # Endings and masks decide the size, so it is checked before each level is built.
            if (edge_count := edge_count + len(live) * joint_actions) > MAX_TREE_EDGES:
                raise ValueError(f"the depth-{depth} tree exceeds the limit of {MAX_TREE_EDGES:,} edges")
            legal_1, legal_2 = legal_masks(game, level)
            legal = legal_1[:, :, None] & legal_2[:, None, :]
            successors, rewards, ends = game.expand(level)
            rewards = check_shape("the rewards from expand", rewards, legal.shape, np.float64)
            if not np.isfinite(rewards).all():
                raise ValueError(f"{game.name} returned a non-finite reward")
            children = np.full(legal.shape, -1)
            children[legal] = size + np.arange(legal.sum())
            edges.append((live, children, rewards, legal_1, legal_2))
            states.append(successors[legal])
            terminal.append(np.asarray(ends, dtype=bool)[legal])
            live, level, size = children[legal][~terminal[-1]], states[-1][~terminal[-1]], size + len(states[-1])
        self.states, self.terminal = np.concatenate(states), np.concatenate(terminal)
        self.depths = np.repeat(np.arange(len(states)), [len(part) for part in states])
        self.inner, self.children, self.rewards, *self._legal = map(np.concatenate, zip(*edges, strict=True))

    def __len__(self) -> int:
        return len(self.states)

    def _leaf_values(self, value: ValueFunction | None) -> Array:
        values, frontier = np.zeros(len(self)), (self.depths == self.depth) & ~self.terminal
        values[frontier] = oracle_values(Oracle(value), self.states[frontier])
        if not np.isfinite(values).all():
            raise ValueError("the value function returned a non-finite number")
        return values

    def solve(self, value: ValueFunction | None = None) -> TreeSolution:
        """Every node's exact value, and a subgame-perfect equilibrium."""
        values, legal = self._leaf_values(value), np.concatenate(self._legal, axis=1)
        strategies = np.empty(legal.shape)
        for depth in range(self.depths[self.inner[-1]], -1, -1):
            rows = self.depths[self.inner] == depth
            payoffs = self.rewards[rows] + self.game.discount * values[self.children[rows]]
            values[self.inner[rows]], strategies[rows] = solve_batch(payoffs, legal[rows])
        first, second = np.hsplit(strategies, [self.game.num_actions[0]])
        return TreeSolution(values, (first, second))

    def best_response(self, seat: int, opponent: Any, value: ValueFunction | None = None) -> BestResponse:
        """The best that `seat` can do against the other's strategies [I, A]."""
        legal = self._legal[1 - check_seat(seat)]
        fixed = check_shape("the opponent's strategies", opponent, legal.shape, np.float64)
        if not ((fixed >= 0).all() and np.allclose((fixed * legal).sum(axis=1), 1) and np.allclose(fixed[~legal], 0)):
            raise ValueError("each of the opponent's strategies must be a distribution over its legal actions")
        axes, values = (0, 2, 1) if seat else (0, 1, 2), self._leaf_values(value)
        children, rewards = (np.ascontiguousarray(part.transpose(axes)) for part in (self.children, self.rewards))
        discount, sign = float(self.game.discount), 1.0 - 2 * seat
        return BestResponse(
            values, _respond(self.inner, children, rewards, self._legal[seat], fixed, discount, sign, values)
        )

    def nash_gap(self, strategies: tuple[Any, Any], value: ValueFunction | None = None) -> float:
        """NashConv of a pair of policies [I, A1] and [I, A2], averaged over the roots."""
        gaps = self.best_response(0, strategies[1], value).values - self.best_response(1, strategies[0], value).values
        return float(gaps[self.depths == 0].mean())


def shapley_backup(game: Game, states: Array, depth: int, value: ValueFunction | None = None) -> Array:
    """The exact depth-D minimax backup of `value` (0 by default) at states [n, S]."""
    states, depth = game.check_states(states), check_count("depth", depth, low=0, high=MAX_DEPTH)
    if not (depth and len(states)):
        return oracle_values(Oracle(value), states)
    size = max(_BACKUP_EDGES // int(game.num_actions[0] * game.num_actions[1]) ** depth, 1)
    batches = (states[start : start + size] for start in range(0, len(states), size))
    return np.concatenate([GameTree(game, roots, depth).solve(value).values[: len(roots)] for roots in batches])
