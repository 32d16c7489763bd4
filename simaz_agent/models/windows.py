"""Strategy networks of a hidden game, which remember a window of the player's last turns. They play without PyTorch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.models.model import Model
from simaz_agent.models.network import Network
from simaz_agent.models.population import members_of
from simaz_envs.arrays import Array, draw_columns
from simaz_envs.hidden import HiddenGame, view_sizes
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class Window(NamedTuple):
    """The layout of a network's inputs: the seat, the view, and then for each earlier turn the action and the view.

    The latest turn comes first. An action is one-hot. Turns before the episode, and the rest of a shorter view, are 0.
    """

    turns: int  # The earlier ones.
    view_size: int
    num_actions: int

    @classmethod
    def of(cls, game: HiddenGame, turns: int) -> "Window":
        return cls(turns, max(view_sizes(game)), max(game.num_actions))

    @property
    def size(self) -> int:
        return 1 + self.view_size + self.turns * (self.num_actions + self.view_size)

    def blank(self, count: int) -> Array:
        return np.zeros((count, self.size), np.float32)

    def pushed(self, earlier: Array, views: Array, last_actions: Array | None, seat: int) -> Array:
        """The inputs [n, size] of a new turn, from those of the last. `last_actions` [n] are -1 at the first."""
        inputs = self.blank(len(views))
        inputs[:, 0], inputs[:, 1 : 1 + views.shape[1]] = seat, views
        if self.turns:
            assert last_actions is not None
            action_at = 1 + self.view_size
            earlier_at = action_at + self.num_actions
            inputs[np.arange(len(views)), action_at + np.maximum(last_actions, 0)] = last_actions >= 0
            inputs[:, earlier_at:] = earlier[:, 1 : 1 + self.size - earlier_at]
        return inputs


def useful_turns(game: HiddenGame, memory: int) -> int:
    return 0 if game.has_perfect_recall else min(memory, game.max_cycles - 1)


def member_strategies(
    networks: Sequence[Network], members: Array, inputs: Array, masks: Array, seat: int, split: int
) -> Array:
    """[n, A], with row k played by `networks[members[k]]`. Player 1 has the first `split` outputs."""
    both = np.empty((len(inputs), networks[0].outputs))
    for member in np.unique(members):
        rows = np.flatnonzero(members == member)
        both[rows] = networks[member].strategies(inputs[rows], split)
    own = (both[:, split:] if seat else both[:, :split]) * masks
    return own / own.sum(axis=1, keepdims=True)


class WindowMemory(NamedTuple):
    members: Array  # [n], who plays each episode
    inputs: Array  # [n, size], at the last turn


class WindowPolicy(Policy):
    """Each seat draws one of `networks` for a whole episode, with its `mixtures` [2, K]."""

    def __init__(self, window: Window, networks: Sequence[Network], mixtures: Array | None = None) -> None:
        self._window, self._networks = window, networks
        self._mixtures = np.ones((2, 1)) if mixtures is None else mixtures
        self.remembers = window.turns > 0 or len(networks) > 1

    @classmethod
    def of(cls, model: Any, game: HiddenGame) -> "WindowPolicy":
        if not isinstance(model, Model):
            raise TypeError(f"in a hidden game, a model must be a folder or a Model, got {type(model).__name__}")
        model.check_game(game)
        if type(turns := model.metadata.get("memory")) is not int or turns < 0:
            raise ValueError("the model's memory must be a whole number of turns")
        window = Window.of(game, turns)
        is_population = "mixtures" in model.metadata
        networks, mixtures = members_of(model) if is_population else ([model.networks["strategy"]], None)
        if any(network.inputs != window.size for network in networks):
            raise ValueError(f"the model reads {networks[0].inputs} numbers, but this game's views give {window.size}")
        return cls(window, networks, mixtures)

    def _draw_members(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        if len(self._networks) == 1:
            return np.zeros(n, np.int64)
        return draw_columns(np.tile(self._mixtures[seat], (n, 1)), rng)

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> WindowMemory:
        return WindowMemory(self._draw_members(n, seat, rng), self._window.blank(n))

    def all_initial_memories(self, seat: int) -> tuple[WindowMemory, Array]:
        count = len(self._networks)
        return WindowMemory(np.arange(count), self._window.blank(count)), self._mixtures[seat]

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: WindowMemory | None) -> Decision:
        members, earlier = memory or self.initial_memory(len(seen), seen.seat, rng)
        inputs = self._window.pushed(earlier, seen.observations[:, :-1], seen.last_actions, seen.seat)
        split = seen.game.num_actions[0]  # type: ignore[union-attr]
        strategies = member_strategies(self._networks, members, inputs, seen.masks, seen.seat, split)
        return Decision(strategies, WindowMemory(members, inputs) if self.remembers else None)
