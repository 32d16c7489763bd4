"""`Game`: the kind of game in which both players see everything, and choose from a list of actions."""

import inspect
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, draw_columns
from simaz_envs.core.abilities import Drawing, Numbering, Playing, Reporting, Speed, Storage, Symmetry
from simaz_envs.core.base import BaseGame, Transition
from simaz_envs.core.checked import Outcomes, checked_outcomes, checked_step, legal_masks
from simaz_envs.core.subclassing import overrides_after

# What a game may write as a shortcut for each of these methods, and which is wrong once that method is replaced.
_DERIVED = {
    "step": ("expand", "has_trusted_expand", "idle_actions"),
    "sample_initial": ("all_starts", "start_weights"),
}


class Game(Numbering, Symmetry, Playing, Reporting, Drawing, Speed, Storage, BaseGame):
    """A two-player zero-sum game with simultaneous moves, as pure batched functions.

    A batch of states is an array [n, S]: numbers, or opaque objects with `dtype=object`.
    A subclass sets `num_actions` and writes `sample_initial`, `step` and `observe`. In a game with
    chance, it writes `chance_outcomes` or `sample_step`, or both, in place of `step`.

    Attributes:
        num_actions: Each player's number of actions.
        agents: The players' names. Rewards and values are the first one's.
        discount: Per step. Keep it below 1 unless every line of play ends.
        max_cycles: Episodes are truncated here, and learners bootstrap.
        value_scale: The typical size of a return; learners divide their targets by it.
        version: Raise it when the rules or the features change: models load only for their own.
        thread_safe: Whether search may call the game from several threads at once.
        has_slow_step: Whether it steps one state at a time, so that tools should use small batches. By default it
            does if its states are objects.
        feature_limit: A bound on the size of every feature, for the environments' observation spaces.
        num_states: For a finite game that numbers its states by `index_of` and `states_at`. Exact tools then
            need not find them.
        action_names: Optional labels for reports: one sequence for both players, or one for each.

    Example:
        >>> class Pennies(Game):
        ...     num_actions = (2, 2)
        ...     def sample_initial(self, n, rng):
        ...         return np.zeros((n, 1))
        ...     def step(self, states, actions_1, actions_2):
        ...         return states + 1, np.where(actions_1 == actions_2, 1.0, -1.0), np.ones(len(states), bool)
        ...     def observe(self, states):
        ...         return states.astype(np.float32)
        >>> check_game(Pennies())
    """

    num_actions: tuple[int, int]

    def __init_subclass__(cls, **options: Any) -> None:
        """Drop what a parent wrote for a `step` or a `sample_initial` that this class replaces."""
        super().__init_subclass__(**options)
        subclasses = [base for base in cls.__mro__ if base not in Game.__mro__]
        for method, derived in _DERIVED.items():
            is_replaced = sum(method in vars(base) for base in subclasses) > 1
            for name in derived:
                if is_replaced and overrides_after(cls, method, (name,)):
                    setattr(cls, name, inspect.getattr_static(Game, name))

    @cached_property
    def has_chance(self) -> bool:  # type: ignore[override]
        """Whether a move's result can be random. A random start does not count."""
        return type(self).chance_outcomes is not Game.chance_outcomes or type(self).sample_step is not Game.sample_step

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """What learners see, the same for both players.

        Args:
            states: A batch [n, S].

        Returns:
            float32 features [n, F].
        """

    def legal_actions(self, states: Array) -> tuple[Array, Array] | None:
        """Which actions may be played.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Masks [n, A1] and [n, A2], or None if every action is always legal.
        """
        return None

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        """List the K results that each joint action can have. Pad a shorter list with probability 0.

        Args:
            states: Non-terminal states [n, S].
            actions_1: Player 1's actions [n].
            actions_2: Player 2's actions [n].

        Returns:
            Probabilities [n, K], next states [n, K, S], player 1's rewards [n, K] and terminal flags [n, K].
            None if they cannot be listed, in which case `sample_step` is used.
        """
        if self.has_chance:
            return None
        next_states, rewards, terminal = checked_step(self, states, actions_1, actions_2)
        return np.ones((len(states), 1)), next_states[:, None], rewards[:, None], terminal[:, None]

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        """`step` for any game, with or without chance.

        Args:
            states: Non-terminal states [n, S].
            actions_1: Player 1's actions [n].
            actions_2: Player 2's actions [n].
            rng: The source of all randomness. A game without chance leaves it untouched.

        Returns:
            The next states [n, S], player 1's rewards [n] and terminal flags [n].
        """
        if not self.has_chance:
            return self.step(states, actions_1, actions_2)
        if (listed := checked_outcomes(self, np.asarray(states), np.asarray(actions_1), np.asarray(actions_2))) is None:
            raise NotImplementedError(f"{self.name} does not list these outcomes, so it must write sample_step")
        drawn = np.arange(len(states)), draw_columns(listed[0], rng)
        return listed[1][drawn], listed[2][drawn], listed[3][drawn]

    def expand(self, states: Array) -> Transition:
        """Step under every joint action. An illegal pair keeps the state, pays 0 and is marked terminal.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            The next states [n, A1, A2, S], player 1's rewards [n, A1, A2] and terminal flags [n, A1, A2].

        Raises:
            ValueError: The game has chance.
        """
        states = np.asarray(states)
        legal_1, legal_2 = legal_masks(self, states)
        legal = legal_1[:, :, None] & legal_2[:, None, :]
        rows, actions_1, actions_2 = np.nonzero(legal)
        stepped = checked_step(self, states[rows], actions_1, actions_2)
        shape = (*legal.shape, states.shape[1])
        next_states = np.broadcast_to(states[:, None, None], shape).astype(stepped[0].dtype)
        rewards = np.zeros(legal.shape)
        terminal = np.ones(legal.shape, dtype=bool)
        next_states[legal], rewards[legal], terminal[legal] = stepped
        return next_states, rewards, terminal
