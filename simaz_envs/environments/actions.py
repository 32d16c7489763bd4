"""How the environments hold one seat's actions, in each kind of game."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.controls import Bounds, check_controls
from simaz_envs.core.seats import check_actions
from simaz_envs.kinds import AnyGame


class SeatActions(ABC):
    @abstractmethod
    def space(self) -> spaces.Space:
        """A new one, since a space has a generator of its own."""

    @abstractmethod
    def check(self, actions: Any, count: int) -> Array:
        """One for each of `count` episodes."""

    @abstractmethod
    def blank(self, count: int) -> Array:
        """Valid ones, for episodes whose step does not count."""

    @abstractmethod
    def all_legal(self, *leading: int) -> Array:
        """Masks [*leading, A] that allow everything."""


class _Numbered(SeatActions):
    def __init__(self, agent: str, count: int) -> None:
        self._agent, self._count = agent, count

    def space(self) -> spaces.Space:
        return spaces.Discrete(self._count)

    def check(self, actions: Any, count: int) -> Array:
        return check_actions(self._agent, actions, count, self._count)

    def blank(self, count: int) -> Array:
        return np.zeros(count, np.int64)

    def all_legal(self, *leading: int) -> Array:
        return np.ones((*leading, self._count), bool)


class _Controls(SeatActions):
    def __init__(self, agent: str, box: spaces.Box) -> None:
        self._agent, self._box, self._bounds = agent, box, Bounds.of(box)

    def space(self) -> spaces.Space:
        return spaces.Box(self._box.low, self._box.high, dtype=self._box.low.dtype.type)

    def check(self, actions: Any, count: int) -> Array:
        return check_controls(self._agent, actions, (count,), self._bounds)

    def blank(self, count: int) -> Array:
        return np.tile(self._bounds.low, (count, 1))

    def all_legal(self, *leading: int) -> Array:
        raise TypeError(f"{self._agent} has continuous actions, so it has no action masks")


def seat_actions(game: AnyGame, seat: int) -> SeatActions:
    if isinstance(game, ContinuousGame):
        return _Controls(game.agents[seat], game.action_spaces[seat])
    return _Numbered(game.agents[seat], game.num_actions[seat])
