"""`ContinuousGame`: the kind of game in which both players see everything, and choose a point of a box."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import Drawing, Playing, Reporting, Speed, Storage
from simaz_envs.core.base import BaseGame, Transition
from simaz_envs.core.colours import fan_style
from simaz_envs.core.controls import Bounds
from simaz_envs.labels import positions_of


class ContinuousGame(Playing, Reporting, Drawing, Speed, Storage, BaseGame):
    """A two-player zero-sum game with simultaneous moves and continuous actions, as pure batched functions.

    A subclass sets `action_spaces` and writes `sample_initial`, `step` and `observe`. In a game with chance, it
    writes `sample_step` in place of `step`. The other attributes are those of `Game`, and a `heuristic` returns
    controls [n, D]. Tools and environments clip every control to its bounds before the game gets it.

    Attributes:
        action_spaces: Each player's `gymnasium.spaces.Box`, with one axis and finite bounds.
        action_names: Optional labels of a control's D numbers: one sequence for both players, or one for each.
        default_points: Optionally the grid on which the discrete methods play, in any form that `discretize` takes.

    Example:
        >>> class Chase(ContinuousGame):
        ...     action_spaces = (gymnasium.spaces.Box(0, 1, (1,)),) * 2
        ...     def sample_initial(self, n, rng):
        ...         return np.zeros((n, 1))
        ...     def step(self, states, controls_1, controls_2):
        ...         return states + 1, ((controls_1 - controls_2) ** 2)[:, 0], np.ones(len(states), bool)
        ...     def observe(self, states):
        ...         return states.astype(np.float32)
        >>> check_game(Chase())
    """

    action_spaces: tuple[spaces.Box, spaces.Box]
    default_points: Any = None

    # What the tools read of any game. Only a `Game` can number its states, and only a built-in one has a mirror.
    num_states: None = None
    is_tabulated = False
    symmetry: str | None = None

    @cached_property
    def has_chance(self) -> bool:  # type: ignore[override]
        """Whether a move's result can be random. A random start does not count."""
        return type(self).sample_step is not BaseGame.sample_step

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """What learners see, the same for both players.

        Args:
            states: A batch [n, S].

        Returns:
            float32 features [n, F].
        """

    def step(self, states: Array, controls_1: Array, controls_2: Array) -> Transition:
        """Play one pair of controls in each state, without changing the arrays that are given.

        Args:
            states: Non-terminal states [n, S].
            controls_1: Player 1's controls [n, D].
            controls_2: Player 2's controls [n, D].

        Returns:
            The next states [n, S], player 1's rewards [n] and terminal flags [n].

        Raises:
            ValueError: The game has chance. In the built-in and adapted games, also a wrong shape or a NaN.
        """
        return super().step(states, controls_1, controls_2)

    def draw_strategy(self, axes: Any, state: Array, seat: int, controls: Array, probabilities: Array) -> None:
        """Add a player's mixed strategy to the scene. By default it is a fan of lines, if the game has `positions`.

        Args:
            axes: On which `draw_scene` has just drawn.
            state: Where the player decides [S].
            seat: 0 or 1.
            controls: Those that it may play [K, D].
            probabilities: Of each [K].
        """
        states = np.repeat(state[None], len(controls), axis=0)
        if (here := positions_of(self, states, seat)) is None:
            return
        other = bounds_of(self)[1 - seat]
        idle = other.from_units(np.zeros((len(controls), other.size)))
        joint = (controls, idle) if seat == 0 else (idle, controls)
        reached, _, terminal = self.sample_step(states, joint[0], joint[1], np.random.default_rng(0))
        for row in np.flatnonzero(~np.asarray(terminal)):
            if (there := positions_of(self, reached[[row]], seat)) is not None:
                axes.plot(*np.vstack([here[row], there]).T, **fan_style(seat, probabilities[row]))


def bounds_of(game: ContinuousGame) -> tuple[Bounds, Bounds]:
    first, second = game.action_spaces
    return Bounds.of(first), Bounds.of(second)


def control_sizes(game: BaseGame) -> tuple[int, int] | None:
    """Each player's D, or None in a game with discrete actions."""
    if not isinstance(game, ContinuousGame):
        return None
    first, second = game.action_spaces
    return first.shape[0], second.shape[0]
