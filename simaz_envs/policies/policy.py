"""A policy: what it sees, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.controls import Mixture
from simaz_envs.game import Game
from simaz_envs.kinds import AnyGame, seat_observations


@dataclass(frozen=True)
class PolicyInput:
    """What one seat sees in n episodes. The observations and the masks cost nothing unless they are read."""

    game: AnyGame
    seat: int
    states: Array  # [n, S]. Only a policy that says `reads_states` may decide by them.
    last_actions: Array | None = None  # [n], its own, and -1 at a start. None if they are not known, as out of play.

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def observations(self) -> Array:
        """float32 [n, F + 1], as the environments show them."""
        return seat_observations(self.game, self.states, self.seat)

    @cached_property
    def masks(self) -> Array:
        """The legal actions [n, A], in a discrete game."""
        return legal_masks(cast(Game, self.game), self.states)[self.seat]

    @property
    def num_actions(self) -> int:
        return cast(Game, self.game).num_actions[self.seat]

    def take(self, rows: Array) -> "PolicyInput":
        last_actions = None if self.last_actions is None else self.last_actions[rows]
        return PolicyInput(self.game, self.seat, self.states[rows], last_actions)


class Decision(NamedTuple):
    """One seat's, in n episodes. A search may add its roots' matrices and values, which are player 1's."""

    strategies: Any  # [n, A]
    memory: Any = None  # For the next step.
    payoffs: Array | None = None  # [n, A1, A2]
    values: Array | None = None  # [n]
    controls: Array | None = None  # [n, A, D]. In a continuous game, what each state's A actions are.

    @classmethod
    def of(cls, mixture: Mixture, memory: Any = None) -> "Decision":
        return cls(mixture.probabilities, memory, controls=mixture.controls)

    @property
    def mixture(self) -> Mixture:
        assert self.controls is not None
        return Mixture(self.controls, self.strategies)

    def take(self, rows: Any) -> "Decision":
        """Only what was decided, in some of the episodes."""
        return Decision(self.strategies[rows]) if self.controls is None else Decision.of(self.mixture.take(rows))


class Policy(ABC):
    """A way of deciding. It holds no episode: a `Player` does that. Each kind of user's object has a subclass."""

    remembers: bool = False
    reads_states: bool = False  # And not only the observations.
    is_symmetric: bool = False  # It is known to answer in every state as in the state's representative.
    trained_seats: frozenset[int] | None = None  # Of a model whose training can be read. Empty if they do not show.

    @property
    def source(self) -> Any:
        """The user's own object, where there is one."""
        return self

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        """For n new episodes, in a form that `memory.py` can split and join."""
        return None

    def all_initial_memories(self, seat: int) -> tuple[Any, Array] | None:
        """All that `initial_memory` may draw, as a memory of K episodes, with their probabilities [K]."""
        return None

    @abstractmethod
    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        """`memory` is None unless it `remembers`."""
