"""A policy in one seat, with what it knows of a batch of episodes."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.trail import NO_ACTION
from simaz_envs.hidden import PASS, has_turns, waiting_flags
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.memory import branch_rows, copy_memory, replace_rows, take_rows
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class Player:
    """Every tool plays through this. A new one has no episodes, and `begin` makes one that has."""

    def __init__(self, game: AnyGame, seat: int, policy: Policy, name: str = "") -> None:
        self.game, self.seat, self.policy, self.name = game, seat, policy, name
        self.memory: Any = None
        self.last_actions: Array | None = None  # [n], at its last turns
        self._waited: tuple[Array, Array] | None = None  # Flags [n] for the step under way, and its actions before.

    @property
    def remembers(self) -> bool:
        return self.policy.remembers

    def begin(self, count: int, rng: np.random.Generator) -> "Player":
        """The same player at the start of `count` episodes. This one stays as it is."""
        player = copy.copy(self)
        player.memory = self.policy.initial_memory(count, self.seat, rng)
        player.last_actions = None if isinstance(self.game, ContinuousGame) else np.full(count, NO_ACTION)
        return player

    def copy(self) -> "Player":
        """One that goes on from here by itself. A policy may change its memory in place."""
        player = copy.copy(self)
        player.memory = copy_memory(self.memory)
        return player

    def decide(self, states: Array, rng: np.random.Generator) -> Decision:
        """Call it once for each step, and then `note` what was played."""
        if has_turns(self.game) and (is_waiting := waiting_flags(self.game, states, self.seat)).any():
            return self._decide_unless(is_waiting, states, rng)
        decision = self.policy.decide(PolicyInput(self.game, self.seat, states, self.last_actions), rng, self.memory)
        self.memory, self.last_actions = decision.memory, None
        return decision

    def _decide_unless(self, is_waiting: Array, states: Array, rng: np.random.Generator) -> Decision:
        """A waiting player's policy is not asked, so it cannot even count the steps."""
        rows = np.flatnonzero(~is_waiting)
        seen = PolicyInput(self.game, self.seat, states, self.last_actions)
        strategies = np.zeros((len(states), seen.num_actions))
        strategies[is_waiting, PASS] = 1
        if len(rows):
            decision = self.policy.decide(seen.take(rows), rng, take_rows(self.memory, rows))
            strategies[rows] = decision.strategies
            self.memory = replace_rows(self.memory, rows, decision.memory)
        self._waited = None if self.last_actions is None else (is_waiting, self.last_actions)
        self.last_actions = None
        return Decision(strategies, self.memory)

    def note(self, actions: Array) -> None:
        """Take in its own `actions` [n] of this step."""
        self.last_actions = actions if self._waited is None else np.where(*self._waited, actions)
        self._waited = None

    def draw(self, decision: Decision, rng: np.random.Generator) -> Array:
        """Actions [n], or controls [n, D]."""
        return sample_actions(decision.strategies, rng) if decision.controls is None else decision.mixture.draw(rng)

    def act(self, states: Array, rng: np.random.Generator) -> Array:
        """Decide, and draw the actions [n]."""
        actions = self.draw(self.decide(states, rng), rng)
        self.note(actions)
        return actions

    def act_in(self, flags: Array, states: Array, rng: np.random.Generator) -> Array:
        """`act` in the flagged episodes alone. It gives an action for each of those."""
        if flags.all():
            return self.act(states, rng)
        rows = np.flatnonzero(flags)
        some = copy.copy(self)
        some.keep(rows)
        actions = some.act(states[rows], rng)
        self._replace(rows, some)
        return actions

    def decide_from(self, states: Array, rng: np.random.Generator, memory: Any) -> Decision:
        """For a caller that keeps the memory itself."""
        return self.policy.decide(PolicyInput(self.game, self.seat, states), rng, memory)

    def ask(self, states: Array, rng: np.random.Generator) -> Array:
        """Its mixed strategies [n, A] in states that no episode has led to."""
        return self.consult(states, rng).strategies

    def consult(self, states: Array, rng: np.random.Generator) -> Decision:
        """`ask`, with the whole decision."""
        if self.remembers:
            raise ValueError(f"agent {self.name!r} has a memory, so it cannot be asked about states out of play")
        return self.decide_from(states, rng, None)

    def keep(self, rows: Array) -> None:
        """Drop all other episodes."""
        if self.memory is not None:
            self.memory = take_rows(self.memory, rows)
        if self.last_actions is not None:
            self.last_actions = self.last_actions[rows]

    def branch(self, rows: Array) -> None:
        """As `keep`, but an episode may go on several times, each by itself."""
        self.memory = branch_rows(self.memory, rows)
        if self.last_actions is not None:
            self.last_actions = self.last_actions[rows]

    def restart(self, flags: Array, rng: np.random.Generator) -> None:
        """Begin new episodes in the flagged rows."""
        if len(rows := np.flatnonzero(flags)):
            self._replace(rows, self.begin(len(rows), rng))

    def _replace(self, rows: Array, other: "Player") -> None:
        self.memory = replace_rows(self.memory, rows, other.memory)
        is_known = other.last_actions is not None
        self.last_actions = replace_rows(self.last_actions, rows, other.last_actions) if is_known else None


def player_in(players: Mapping[int, Player], seat: int) -> Player:
    """Of one agent's `players` by seat."""
    if seat not in players:
        other = players[1 - seat]
        agents = other.game.agents
        raise ValueError(f"agent {other.name!r} plays only {agents[other.seat]}, but is needed as {agents[seat]}")
    return players[seat]
