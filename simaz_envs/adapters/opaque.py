"""The part shared by games whose states are Python objects."""

import warnings
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.chance import Branches
from simaz_envs.core.base import Transition
from simaz_envs.core.checked import Outcomes
from simaz_envs.core.hooks import Hooks
from simaz_envs.core.seats import check_actions, check_legal
from simaz_envs.game import Game


@dataclass(slots=True, eq=False)
class Position:
    """Features and masks are read once, when the position is reached."""

    handle: Any  # Whatever the other library needs to continue from here. None once the game has ended.
    features: bytes  # float32 [F]
    legal: bytes  # bool [A1 + A2]
    detail: Hashable = None  # What else tells it from other positions.
    absent: int | None = None  # The seat of a player that has no move: it waits, or its episode has ended.

    def __deepcopy__(self, memo: Any) -> "Position":
        return self  # It never changes.

    def __reduce__(self) -> tuple[Any, ...]:
        if hasattr(getattr(self.handle, "unwrapped", None), "_ezpickle_args"):
            raise TypeError("a state of this environment cannot be pickled, since its EzPickle would lose the episode")
        return Position, (self.handle, self.features, self.legal, self.detail, self.absent)


Outcome: TypeAlias = tuple[float, Position, float]  # Its probability, where it leads, and player 1's reward.


def as_states(positions: Iterable[Position]) -> Array:
    return np.fromiter(positions, dtype=object)[:, None]


class OpaqueGame(Hooks, Game):
    """A state's first column is a `Position`."""

    has_slow_step = True
    move_cost = 5
    _columns = 1
    _num_features: int

    @abstractmethod
    def _advance(self, states: Array, joints: list[tuple[int, int]], rng: np.random.Generator | None) -> Transition:
        """`sample_step` on checked input, or `step` without `rng`."""

    def own_text(self, states: Array) -> str | None:
        detail = states[0, 0].detail
        return detail if isinstance(detail, str) else None

    def _warn(self, caveat: str) -> None:
        self.caveats += (caveat,)
        warnings.warn(caveat, stacklevel=3)

    def _options(self, position: Position) -> tuple[list[int], list[int]]:
        """Each player's legal actions."""
        split = self.num_actions[0]
        first, second = (
            [a for a, ok in enumerate(own) if ok] for own in (position.legal[:split], position.legal[split:])
        )
        return first, second

    def _joints(self, position: Position) -> Iterator[tuple[int, int]]:
        first, second = self._options(position)
        return ((action_1, action_2) for action_1 in first for action_2 in second)

    def _as_branches(self, position: Position, outcomes: Sequence[Sequence[Outcome]]) -> Branches:
        """From the outcomes of each of `_joints(position)`."""
        if not outcomes:
            raise ValueError(f"{self.name} leaves a player with no legal action in a non-terminal state")
        counts = np.zeros((1, *self.num_actions), dtype=np.int64)
        counts[0][np.ix_(*self._options(position))] = np.reshape(
            [*map(len, outcomes)], (len(self._options(position)[0]), -1)
        )
        probabilities, reached, rewards = zip(*(outcome for own in outcomes for outcome in own), strict=True)
        terminal = np.array([one.handle is None for one in reached])
        return Branches(counts, np.array(probabilities), as_states(reached), np.array(rewards, np.float64), terminal)

    def check_states(self, states: Any) -> Array:
        array = super().check_states(states)
        if array.shape[1] != self._columns or not all(isinstance(position, Position) for position in array[:, 0]):
            raise ValueError(f"states of {self.name} must come from its own sample_initial, step or states_of")
        return array

    def _checked_joints(self, states: Array, actions_1: Array, actions_2: Array) -> list[tuple[int, int]]:
        columns = []
        for agent, own, legal in zip(self.agents, (actions_1, actions_2), self.legal_actions(states), strict=True):
            own = check_actions(agent, own, len(states), legal.shape[1])
            check_legal(agent, own, legal)
            columns.append(own.tolist())
        return list(zip(*columns, strict=True))

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        states = self.check_states(states)
        return self._advance(states, self._checked_joints(states, actions_1, actions_2), None)

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        states = self.check_states(states)
        return self._advance(states, self._checked_joints(states, actions_1, actions_2), rng)

    def observe(self, states: Array) -> Array:
        joined = bytearray().join([position.features for position in states[:, 0]])
        return np.frombuffer(joined, np.float32).reshape(len(states), self._num_features)

    def legal_actions(self, states: Array) -> tuple[Array, Array]:
        joined = bytearray().join([position.legal for position in states[:, 0]])
        both = np.frombuffer(joined, bool).reshape(len(states), sum(self.num_actions))
        split = self.num_actions[0]
        return both[:, :split], both[:, split:]


def as_outcomes(listed: Sequence[Any]) -> Outcomes | None:
    """From each row's list of `Outcome`. None if any row has None in its place."""
    if None in listed:
        return None
    shape = len(listed), max(map(len, listed), default=1)
    padded: list[Any] = [one for own in listed for one in [*own, *[(0.0, *own[0][1:])] * (shape[1] - len(own))]]
    reached, rewards, terminal = as_transition([one[1:] for one in padded])
    shares = np.reshape([one[0] for one in padded], shape)
    return shares, reached.reshape(*shape, 1), rewards.reshape(shape), terminal.reshape(shape)


def as_transition(results: Sequence[tuple[Position, float]]) -> Transition:
    """From each row's next position and reward."""
    rewards = np.array([reward for _, reward in results], dtype=np.float64)
    return as_states(one for one, _ in results), rewards, np.array([one.handle is None for one, _ in results], bool)
