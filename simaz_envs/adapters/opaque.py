"""The part shared by games whose states are Python objects."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.game import Array, Game, Transition, check_actions


class Position(NamedTuple):
    """Features and masks are read once, when the position is reached."""

    handle: Any  # Whatever the other library needs to continue from here.
    features: Array
    legal: tuple[Array, Array]


def as_states(positions: Iterable[Position]) -> Array:
    return np.fromiter(positions, dtype=object)[:, None]


class OpaqueGame(Game):
    """States are arrays [n, 1] of `Position`s."""

    _num_features: int

    @abstractmethod
    def _advance(self, position: Position, action_1: int, action_2: int) -> tuple[Position, float, float, bool]:
        """Return the next position, both players' rewards and whether it is terminal."""

    def check_states(self, states: Any) -> Array:
        array = super().check_states(states)
        if array.shape[1] != 1 or not all(isinstance(position, Position) for position in array[:, 0]):
            raise ValueError(f"states of {self.name} must come from its own sample_initial, step or states_of")
        return array

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        positions = self.check_states(states)[:, 0]
        actions = [
            check_actions(agent, own, len(positions), count).tolist()
            for agent, own, count in zip(self.agents, (actions_1, actions_2), self.num_actions, strict=True)
        ]
        reached, rewards, terminal = [], np.empty(len(positions)), np.empty(len(positions), dtype=bool)
        for row, (position, *joint) in enumerate(zip(positions, *actions, strict=True)):
            for agent, legal, action in zip(self.agents, position.legal, joint, strict=True):
                if not legal[action]:
                    raise ValueError(f"action {action} is illegal for {agent}. Legal: {np.flatnonzero(legal).tolist()}")
            following, rewards[row], other, terminal[row] = self._advance(position, *joint)
            if abs(rewards[row] + other) > 1e-6 * max(abs(other), 1):
                raise ValueError(f"{self.name} is not zero-sum: one step paid {rewards[row]:g} and {other:g}")
            reached.append(following)
        return as_states(reached), rewards, terminal

    def observe(self, states: Array) -> Array:
        rows = [position.features for position in states[:, 0]]
        return np.array(rows, dtype=np.float32).reshape(len(states), self._num_features)

    def legal_actions(self, states: Array) -> tuple[Array, Array]:
        first, second = (
            np.array([position.legal[seat] for position in states[:, 0]], dtype=bool).reshape(len(states), count)
            for seat, count in enumerate(self.num_actions)
        )
        return first, second
