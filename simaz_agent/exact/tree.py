"""Full-width game trees: backward induction, best responses and the Nash gap."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_TREE_EDGES
from simaz_agent.search.forest import oracle_values
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array, check_shape
from simaz_envs.chance import DEFAULT_OUTCOMES, Branches, Sampling, branch, join_branches
from simaz_envs.checks.verify import verify_for_search
from simaz_envs.core.seats import check_seat
from simaz_envs.game import Game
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
    probabilities: Array,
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
                after = 0.0
                for c in range(children.shape[3]):
                    after += probabilities[k, a, b, c] * values[children[k, a, b, c]]
                expected += fixed[k, b] * (rewards[k, a, b] + discount * after)
            if legal[k, a] and sign * expected > best:
                best, actions[k] = sign * expected, a
        values[inner[k]] = sign * best
    return actions


def _check_size(depth: int, edges: int) -> None:
    if edges > MAX_TREE_EDGES:
        raise ValueError(f"the depth-{depth} tree exceeds the limit of {MAX_TREE_EDGES:,} edges")


class GameTree:
    """Every line of play from some roots, breadth first: N nodes, of which I have children.

    Args:
        game: Any game.
        roots: Non-terminal states [n, S].
        depth: The number of moves.
        rng: For a game that does not list its chance: each joint action gets 16 draws, so the tree is only a sample.

    Attributes:
        states: [N, S], roots first, with their `depths` [N] and `terminal` flags [N].
        inner: The nodes with children [I].
        children: [I, A1, A2], with their `rewards`. An illegal pair has the child -1. With chance it is
            [I, A1, A2, K], padded with -1, and the rewards are expected ones.
        probabilities: Of the children, in their shape.

    Raises:
        ValueError: The tree would have more than 20,000,000 edges, or must be sampled and there is no `rng`.

    Example:
        >>> tree = GameTree(game, game.sample_initial(1, rng), depth=2)
        >>> round(tree.nash_gap(tree.solve().strategies), 9)
        0.0
    """

    def __init__(self, game: Game, roots: Array, depth: int, *, rng: np.random.Generator | None = None) -> None:
        verify_for_search(game)
        self.game, self.depth = game, check_count("depth", depth, low=1, high=MAX_DEPTH)
        level = game.check_states(roots)
        joint_actions = game.num_actions[0] * game.num_actions[1]
        states, terminal = [level], [np.zeros(len(level), dtype=bool)]
        levels: list[Branches] = []
        live, size, edge_count, widest = [np.arange(len(level))], len(level), 0, 1
        if not size:
            raise ValueError("a tree needs at least one root")
        while len(level) and len(levels) < depth:
            # Endings, masks and chance decide the size, so it is checked as each level is built.
            _check_size(depth, (edge_count := edge_count + len(level) * joint_actions) * widest)
            found = branch(game, level, Sampling(rng=rng))
            _check_size(depth, edge_count * (widest := max(widest, int(found.counts.max()))))
            levels.append(found._replace(states=found.terminal))
            states.append(found.states)
            terminal.append(found.terminal)
            live.append(size + np.flatnonzero(~found.terminal))
            level, size = found.states[~found.terminal], size + len(found.states)
        self.states, self.terminal = np.concatenate(states), np.concatenate(terminal)
        self.depths = np.repeat(np.arange(len(states)), [len(part) for part in states])
        self.inner, edges = np.concatenate(live[:-1]), join_branches(levels)
        self.rewards, self._legal = edges.expected(edges.rewards), (edges.counts.any(axis=2), edges.counts.any(axis=1))
        is_child = np.arange(widest) < edges.counts[..., None]
        self._children, self._probabilities = np.full(is_child.shape, -1), np.zeros(is_child.shape)
        self._children[is_child], self._probabilities[is_child] = np.arange(len(states[0]), size), edges.probabilities
        shape = is_child.shape if game.has_chance else is_child.shape[:3]
        self.children, self.probabilities = self._children.reshape(shape), self._probabilities.reshape(shape)

    def __len__(self) -> int:
        return len(self.states)

    def _leaf_values(self, value: ValueFunction | None) -> Array:
        values, frontier = np.zeros(len(self)), (self.depths == self.depth) & ~self.terminal
        values[frontier] = oracle_values(Oracle(value), self.states[frontier])
        if not np.isfinite(values).all():
            raise ValueError("the value function returned a non-finite number")
        return values

    def solve(self, value: ValueFunction | None = None) -> TreeSolution:
        """Solve the tree by backward induction.

        Args:
            value: Scores the non-terminal states at the full depth; by default 0.

        Returns:
            Player 1's `values` [N], and the `strategies` [I, A1] and [I, A2] of a subgame-perfect equilibrium.

        Raises:
            ValueError: `value` gave the wrong shape, or a number that is not finite.
        """
        values, legal = self._leaf_values(value), np.concatenate(self._legal, axis=1)
        strategies = np.empty(legal.shape)
        for depth in range(self.depths[self.inner[-1]], -1, -1):
            rows = self.depths[self.inner] == depth
            after = (self._probabilities[rows] * values[self._children[rows]]).sum(axis=3)
            payoffs = self.rewards[rows] + self.game.discount * after
            values[self.inner[rows]], strategies[rows] = solve_batch(payoffs, legal[rows])
        first, second = np.hsplit(strategies, [self.game.num_actions[0]])
        return TreeSolution(values, (first, second))

    def best_response(self, seat: int, opponent: Any, value: ValueFunction | None = None) -> BestResponse:
        """The best that one player can do against fixed play.

        Args:
            seat: The responder's, 0 or 1.
            opponent: The other's strategies [I, A].
            value: Scores the non-terminal states at the full depth; by default 0.

        Returns:
            Player 1's `values` [N], and the responder's `actions` [I].

        Raises:
            ValueError: A strategy is not a distribution over the legal actions.
        """
        legal = self._legal[1 - check_seat(seat)]
        fixed = check_shape("the opponent's strategies", opponent, legal.shape, np.float64)
        if not ((fixed >= 0).all() and np.allclose((fixed * legal).sum(axis=1), 1) and np.allclose(fixed[~legal], 0)):
            raise ValueError("each of the opponent's strategies must be a distribution over its legal actions")
        values, parts = self._leaf_values(value), (self._children, self._probabilities, self.rewards)
        moves = (np.ascontiguousarray(part.swapaxes(1, 1 + seat)) for part in parts)
        discount, sign = float(self.game.discount), 1.0 - 2 * seat
        return BestResponse(values, _respond(self.inner, *moves, self._legal[seat], fixed, discount, sign, values))

    def nash_gap(self, strategies: tuple[Any, Any], value: ValueFunction | None = None) -> float:
        """What both players together could gain by deviating.

        Args:
            strategies: [I, A1] and [I, A2].
            value: Scores the non-terminal states at the full depth; by default 0.

        Returns:
            NashConv, averaged over the roots.

        Raises:
            ValueError: A strategy is not a distribution over the legal actions.
        """
        gaps = self.best_response(0, strategies[1], value).values - self.best_response(1, strategies[0], value).values
        return float(gaps[self.depths == 0].mean())


def shapley_backup(
    game: Game, states: Array, depth: int, value: ValueFunction | None = None, *, rng: np.random.Generator | None = None
) -> Array:
    """The exact depth-D minimax backup.

    Args:
        game: Any game.
        states: Non-terminal states [n, S].
        depth: The number of moves.
        value: Scores the non-terminal states at the full depth; by default 0.
        rng: For a game that does not list its chance, as in `GameTree`.

    Returns:
        Player 1's values [n].

    Raises:
        ValueError: One state's tree would have more than 20,000,000 edges.
    """
    states, depth = game.check_states(states), check_count("depth", depth, low=0, high=MAX_DEPTH)
    if not (depth and len(states)):
        return oracle_values(Oracle(value), states)
    size = max(
        _BACKUP_EDGES
        // int(game.num_actions[0] * game.num_actions[1] * (DEFAULT_OUTCOMES if game.has_chance else 1)) ** depth,
        1,
    )
    batches = (states[start : start + size] for start in range(0, len(states), size))
    return np.concatenate(
        [GameTree(game, roots, depth, rng=rng).solve(value).values[: len(roots)] for roots in batches]
    )
