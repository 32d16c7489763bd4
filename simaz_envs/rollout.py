"""The one loop that plays a batch of episodes to their end."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.base import BaseGame, Transition
from simaz_envs.core.checked import checked_step
from simaz_envs.kinds import DiscreteGame
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy

StepFunction: TypeAlias = Callable[[Any, Array, Array, Array, np.random.Generator], Transition]


class Streams(NamedTuple):
    """Where a score depends on it, they are apart, so that a player's draws say nothing of anyone else's."""

    first: np.random.Generator
    second: np.random.Generator
    chance: np.random.Generator

    @classmethod
    def shared(cls, rng: np.random.Generator) -> "Streams":
        return cls(rng, rng, rng)


class Step(NamedTuple):
    """One step of the n episodes that were still running."""

    number: int  # From 0.
    episodes: Array  # [n], their rows among the starts, rising
    states: Array  # [n, S]
    decisions: Sequence[Decision]  # By seat. Empty if the caller chose the actions.
    actions: Sequence[Array]  # [n], by seat
    next_states: Array  # [n, S]
    rewards: Array  # [n], player 1's
    terminal: Array  # [n]


class Rollout:
    """Iterating plays until every episode has ended, or for `max_steps`: by default the game's `max_cycles`.

    Only the game and the players interpret the states and the actions.

    Attributes:
        episodes: The rows of those that have not ended [n], with their `states` [n, S].
        seconds: What each player has spent on deciding.
    """

    def __init__(
        self,
        game: BaseGame,
        starts: Array,
        players: Sequence[Player],
        streams: Streams,
        max_steps: int | None = None,
        transition: StepFunction = checked_step,
    ) -> None:
        self._game, self._streams, self._transition = game, streams, transition
        self._max_steps = game.max_cycles if max_steps is None else max_steps
        self.players = [player.begin(len(starts), streams[player.seat]) for player in players]
        self.episodes = np.arange(len(starts))
        self.states = starts
        self.steps = 0
        self.seconds = [0.0, 0.0]

    @property
    def is_running(self) -> bool:
        return len(self.episodes) > 0 and self.steps < self._max_steps

    def __iter__(self) -> Iterator[Step]:
        while self.is_running:
            decisions = [self.decide(seat) for seat in (0, 1)]
            actions = [self.draw(seat, decisions[seat]) for seat in (0, 1)]
            yield self.advance(actions, decisions)

    def decide(self, seat: int) -> Decision:
        started = time.perf_counter()
        decision = self.players[seat].decide(self.states, self._streams[seat])
        self.seconds[seat] += time.perf_counter() - started
        return decision

    def draw(self, seat: int, decision: Decision) -> Array:
        return self.players[seat].draw(decision, self._streams[seat])

    def advance(self, actions: Sequence[Array], decisions: Sequence[Decision] = ()) -> Step:
        """Play each seat's `actions` [n], and drop the episodes that end."""
        first, second = actions
        next_states, rewards, terminal = self._transition(self._game, self.states, first, second, self._streams.chance)
        step = Step(self.steps, self.episodes, self.states, decisions, actions, next_states, rewards, terminal)
        rows = np.flatnonzero(~terminal)
        for player, own in zip(self.players, actions, strict=True):
            player.note(own)
            player.keep(rows)
        self.episodes = self.episodes[rows]
        self.states = next_states.take(rows, axis=0)  # A copy, since a game may reuse its array.
        self.steps += 1
        return step

    def copy(self) -> "Rollout":
        """One that goes on from here and leaves this as it is. The two share their random streams."""
        rollout = copy.copy(self)
        rollout.players = [player.copy() for player in self.players]
        rollout.seconds = list(self.seconds)
        return rollout


def self_play(
    game: DiscreteGame,
    starts: Array,
    policy: Policy,
    rng: np.random.Generator,
    max_steps: int | None = None,
    transition: StepFunction = checked_step,
) -> Rollout:
    """One of our own policies in both seats, with one random stream for all."""
    players = [Player(game, seat, policy) for seat in (0, 1)]
    return Rollout(game, starts, players, Streams.shared(rng), max_steps, transition)
