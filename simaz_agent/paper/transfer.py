"""The paper's regret-transfer heat map: does a warm start shrink the Nash gap on a depth-5 tree?"""

from collections.abc import Sequence

import numpy as np

from simaz_agent.exact.tree import GameTree
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_envs.arrays import Array
from simaz_envs.core.base import Transition
from simaz_envs.game import Game

DEPTH = 5
_UPDATES = 64  # At the root, in the source game and in the true one.


class _NodeGame(Game):
    """A built tree as a game whose state is a node's index, so that oracles are table lookups."""

    thread_safe = True

    def __init__(self, tree: GameTree) -> None:
        self.tree, self.num_actions, self.discount = tree, tree.game.num_actions, tree.game.discount
        self.row_of = np.zeros(len(tree), dtype=np.int64)  # For inner nodes, the place in `tree.inner`.
        self.row_of[tree.inner] = np.arange(len(tree.inner))

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return np.zeros((n, 1), dtype=np.int64)

    def expand(self, states: Array) -> Transition:
        rows = self.row_of[states[:, 0]]
        children = self.tree.children[rows]
        return children[..., None], self.tree.rewards[rows], self.tree.terminal[children]

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        after, rewards, terminal = (part[np.arange(len(states)), actions_1, actions_2] for part in self.expand(states))
        return after, rewards, terminal

    def observe(self, states: Array) -> Array:
        return self.tree.game.observe(self.tree.states[states[:, 0]])


def shift_strategies(strategies: Array, bound: float, rng: np.random.Generator) -> Array:
    """For each row of [n, A], a uniform point of the simplex within `bound` of it in every coordinate."""
    shifted, missing = strategies.copy(), np.arange(len(strategies) if bound else 0)
    while len(missing):
        low, high = np.maximum(strategies[missing] - bound, 0), np.minimum(strategies[missing] + bound, 1)
        drawn = rng.uniform(low, high)
        drawn[:, -1] = 1 - drawn[:, :-1].sum(axis=1)
        shifted[missing] = drawn
        missing = missing[(drawn[:, -1] < low[:, -1]) | (drawn[:, -1] > high[:, -1])]
    return shifted


class TransferStudy:
    def __init__(self, game: Game, state: Array, threads: int | None) -> None:
        self.tree, self._threads = GameTree(game, state[None], DEPTH), threads
        self._game, self._values = _NodeGame(self.tree), self.tree.solve().values

    def _search_everywhere(self, values: Array, seed: Sequence[int], prior: tuple[Array, Array] | None = None) -> Array:
        """A separate search from each inner node. Returns regrets and strategies as [2, I, A1 + A2]."""
        tree, row_of, rng = self.tree, self._game.row_of, np.random.default_rng(seed)
        parts = [lambda states, table=table: table[row_of[states[:, 0]]] for table in prior or ()]
        oracle, found = Oracle(lambda states: values[states[:, 0]], *parts), []
        for depth in np.unique(tree.depths[tree.inner]):
            mass = _UPDATES if prior else 0
            settings = MCTSSettings(
                queries=_UPDATES + 1, depth=DEPTH - depth, prior_mass=mass, strategy_weight=1, count_weight=1
            )
            roots = tree.inner[tree.depths[tree.inner] == depth, None]
            result = sm_mcts(self._game, roots, rng, oracle, settings, threads=self._threads)
            found.append([np.hstack(result.regrets), np.hstack(result.strategies)])
        return np.concatenate(found, axis=1)

    def _gap(self, seed: Sequence[int], prior: tuple[Array, Array] | None = None) -> float:
        first, second = np.hsplit(self._search_everywhere(self._values, seed, prior)[1], 2)
        return self.tree.nash_gap((first, second))

    def trial(
        self, seed: Sequence[int], value_errors: Sequence[float], prior_errors: Sequence[float]
    ) -> tuple[float, Array]:
        """The gap after restarting, and after transfer [prior error, value error]. All share their random draws."""
        gaps = np.empty((len(prior_errors), len(value_errors)))
        noise = np.random.default_rng([*seed, 1]).uniform(-1, 1, len(self.tree)) * ~self.tree.terminal
        for column, value_error in enumerate(value_errors):
            regrets, strategies = self._search_everywhere(self._values + value_error * noise, [*seed, 2])
            for row, bound in enumerate(prior_errors):
                rng = np.random.default_rng([*seed, 3])
                shifted_regrets = regrets + rng.uniform(-bound, bound, regrets.shape)
                shifted = np.hstack([shift_strategies(own, bound, rng) for own in np.hsplit(strategies, 2)])
                gaps[row, column] = self._gap([*seed, 4], (shifted_regrets, shifted))
        return self._gap([*seed, 4]), gaps
