"""An episode so far, as a game draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simaz_envs.arrays import Array, stack_rows

NO_ACTION = -1


class Moment(NamedTuple):
    """A state and the step that led to it, as an immutable value."""

    step: int
    state: tuple[Any, ...]
    actions: tuple[Any, Any] | None = None  # Numbers, or in a continuous game tuples.
    reward: float = 0.0
    terminal: bool = False


def stack_actions(moves: Sequence[Sequence[Any] | None], sizes: tuple[int, int] | None) -> Array:
    """Joint actions as [T, 2], with -1 where a move is None.

    Given the `sizes` of a continuous game's controls, they are [T, 2, D], with NaN there and after a shorter control.
    """
    if sizes is None:
        return np.array([(NO_ACTION, NO_ACTION) if move is None else move for move in moves])
    controls = np.full((len(moves), 2, max(sizes)), np.nan)
    for row, move in enumerate(moves):
        for seat, control in enumerate(move or ()):
            controls[row, seat, : sizes[seat]] = control
    return controls


class Trail(NamedTuple):
    """T states of one episode, oldest first. Each row has the actions and the reward that led to its state."""

    steps: Array  # [T], from 0 at the episode's start
    states: Array  # [T, S]
    actions: Array  # As `stack_actions` gives them. None is known at the start.
    rewards: Array  # [T], player 1's
    is_terminal: bool  # Whether the last state is.

    @classmethod
    def of(
        cls, moments: Sequence[Moment], dtype: DTypeLike | None = None, sizes: tuple[int, int] | None = None
    ) -> "Trail":
        return cls(
            steps=np.array([moment.step for moment in moments]),
            states=stack_rows([moment.state for moment in moments], dtype),
            actions=stack_actions([moment.actions for moment in moments], sizes),
            rewards=np.array([moment.reward for moment in moments]),
            is_terminal=moments[-1].terminal,
        )

    def head(self, count: int) -> "Trail":
        """The trail as it was when it had `count` states."""
        if count >= len(self.steps):
            return self
        return Trail(self.steps[:count], self.states[:count], self.actions[:count], self.rewards[:count], False)


class ViewTrail(NamedTuple):
    """All that one player of a hidden game knows, at the last of its T turns."""

    seat: int
    views: Array  # [T, F], oldest first
    actions: Array  # [T - 1], its own, after each view but the last
