"""A finite game as arrays."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.chance import Branches, Sampling
from simaz_envs.checks.verify import verify_for_solving
from simaz_envs.core.base import Transition, needs_generator
from simaz_envs.core.checked import Outcomes
from simaz_envs.core.seats import check_actions, check_legal
from simaz_envs.core.trail import Trail
from simaz_envs.game import Game
from simaz_envs.labels import action_labels
from simaz_envs.settings import check_count
from simaz_envs.transforms.state_graph import MAX_STATES, StateGraph
from simaz_envs.wrapper import Wrapper


class TabulatedGame(Wrapper):
    """A state is one number: a row of `graph`, or -1 - k after its k-th kind of ending."""

    is_same_game = True
    symmetry = None  # It need not hold the representatives.
    # These follow from its own rules and starts, and not from the inner game's.
    fold, expand, sample_step, start_weights = Game.fold, Game.expand, Game.sample_step, Game.start_weights

    def __init__(self, graph: StateGraph) -> None:
        super().__init__(game := graph.game)
        self.graph = graph
        self._counts = np.diff(graph.offsets).astype(np.int32).reshape(len(graph), *game.num_actions)
        self._features = np.asarray(game.observe(graph.states), dtype=np.float32)
        self._legal: Any = self._counts.any(axis=2), self._counts.any(axis=1)

        self.num_states = len(graph)
        self.is_tabulated = True
        self.has_chance = bool(self._counts.max() > 1)
        self.action_names = action_labels(game)
        # How fast the inner game steps, and by which shortcuts, no longer matters.
        self.thread_safe, self.has_slow_step = True, False
        self.has_trusted_expand, self.idle_actions = False, None
        self.move_cost, self.state_bytes = 1, 0

        if not graph.is_proven:
            self.is_proven = False
            self.caveats = (*self.caveats, unproven_caveat(game))
        if graph.start_draws and len(graph.starts) == 1:
            only = f"the table of {game.name} has only the one start that came up in {graph.start_draws:,} draws"
            self.caveats = (*self.caveats, only)

    def __repr__(self) -> str:
        return f"<{self.name}, as a table of {len(self.graph):,} states>"

    def as_stored(self, settings: Mapping[str, Any]) -> Self:
        if (stored := super().as_stored(settings)) is not self:
            stored._features = stored.inner.observe(self.graph.states)
        return stored

    def check_states(self, states: Any) -> Array:
        array = np.asarray(states)
        if array.dtype.kind not in "iu" or array.shape[1:] != (1,) or ((array < 0) | (array >= len(self.graph))).any():
            raise ValueError(
                f"states of the table of {self.name} are numbers [n, 1] below {len(self.graph):,}, and not terminal. "
                "Its from_original turns the original game's states into them"
            )
        return array

    def from_original(self, states: Array) -> Array:
        """The table's states [n, 1] for non-terminal states [n, S] of the original game."""
        return self.graph.index_of(states)[:, None]

    def to_original(self, states: Array) -> Array:
        """The inverse of `from_original`."""
        return self.graph.states[self.check_states(states)[:, 0]]

    to_inner, from_inner = to_original, from_original

    def _inner_trail(self, trail: Trail) -> Trail:
        """The table does not keep the state in which an episode ended."""
        return super()._inner_trail(trail.head(len(trail.steps) - trail.is_terminal))

    def index_of(self, states: Array) -> Array:
        return self.check_states(states)[:, 0]

    def states_at(self, indices: Array) -> Array:
        return self.check_states(np.asarray(indices)[:, None])

    def all_starts(self) -> tuple[Array, Array] | None:
        return None if self.graph.start_draws else (self.graph.starts[:, None].astype(int), self.graph.start_shares)

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        starts, shares = self.graph.starts, self.graph.start_shares
        if self.graph.start_draws and len(starts) > 1:
            return self.from_original(self.inner.sample_initial(n, rng))
        return starts[rng.choice(len(starts), n, p=shares / shares.sum()), None].astype(int)

    def observe(self, states: Array) -> Array:
        return self._features[self.check_states(states)[:, 0]]

    def legal_actions(self, states: Array) -> tuple[Array, Array]:
        rows = self.check_states(states)[:, 0]
        return self._legal[0][rows], self._legal[1][rows]

    def _read(self, at: Array) -> Transition:
        successors = self.graph.successors[at].astype(np.int64)
        return successors[..., None], self.graph.rewards[at], successors < 0

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes:
        rows = self.check_states(states)[:, 0]
        actions = []
        for agent, own, legal in zip(self.agents, (actions_1, actions_2), self._legal, strict=True):
            actions.append(check_actions(agent, own, len(rows), legal.shape[1]))
            check_legal(agent, actions[-1], legal[rows])
        edges = np.ravel_multi_index((rows, *actions), self._counts.shape)
        counts = self._counts.ravel()[edges, None]
        places = np.arange(counts.max(initial=1))
        is_listed = places < counts
        at = self.graph.offsets[edges, None] + places * is_listed
        return self.graph.probabilities[at] * is_listed, *self._read(at)

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        probabilities, reached, rewards, terminal = self.chance_outcomes(states, actions_1, actions_2)
        if probabilities.shape[1] > 1:
            raise needs_generator(self)
        return reached[:, 0], rewards[:, 0], terminal[:, 0]

    def own_branches(self, states: Array, sampling: Sampling) -> Branches:
        rows = self.check_states(states)[:, 0]
        joint_actions = self._counts[0].size
        firsts = self.graph.offsets[rows * joint_actions]
        sizes = self.graph.offsets[(rows + 1) * joint_actions] - firsts
        at = np.arange(sizes.sum()) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
        return Branches(self._counts[rows], self.graph.probabilities[at], *self._read(at))

    def group_states(self, states: Array) -> tuple[Array, Array]:
        rows, places = np.unique(states[:, 0], return_inverse=True)
        return rows[:, None], places

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return self.inner.endings(self.graph.ends[-1 - next_states[:, 0]], rewards)


def unproven_caveat(game: Game) -> str:
    return (
        f"the table of {game.name} merges states that look alike. Those that were compared also play alike, "
        "but there were too many to compare them all"
    )


def tabulate(game: Game, *, max_states: int = MAX_STATES, progress: bool = False) -> TabulatedGame:
    """Find every state of a finite game once, so that it then runs at the speed of arrays.

    Args:
        game: Any game whose states are finite, and whose chance, if any, is listed.
        max_states: Give up on finding more than this many.
        progress: Whether to show a bar.

    Returns:
        A `Game` with the same name, settings and features, so each one's models play in the other. Its states are
        numbers [n, 1]; `from_original(states)` and `to_original(states)` convert them.

    Raises:
        ValueError: The game is not finite, is too large, only samples its chance, or hides part of its state.
        TypeError: `game` is not a `Game`.

    Example:
        >>> tabulate(OpenSpielGame("markov_soccer", discount=0.9))
        <markov_soccer(), as a table of 1,444 states>
    """
    verify_for_solving(game)
    if isinstance(game, TabulatedGame):
        return game
    graph = StateGraph(game, check_count("max_states", max_states, low=1, below=2**31), progress)
    if not graph.is_proven:
        warnings.warn(unproven_caveat(game), stacklevel=2)
    return TabulatedGame(graph)
