"""An OpenSpiel game with imperfect information, or with turns, as a `HiddenGame`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simaz_envs.adapters.openspiel.policies import Strategies, is_policy
from simaz_envs.adapters.openspiel.rules import load_game
from simaz_envs.adapters.openspiel.world import OpenSpielWorld
from simaz_envs.arrays import Array
from simaz_envs.hidden import HiddenGame
from simaz_envs.settings import check_flag


class OpenSpielHiddenGame(HiddenGame):
    """An OpenSpiel game in which each player sees only its own information state. It may be turn-based.

    A view is the player's information state tensor. In a game that has none, it is the observation tensor at the
    player's own turns, and a warning says so. OpenSpiel's own policies can play as agents.

    Args:
        game: A `pyspiel.Game` or its string.
        zero_sum: Accept a general-sum game, and play it for half the difference of the rewards, as a
            constant-sum game always is.

    Raises:
        ValueError: It is not a zero-sum or constant-sum game of two players, has no tensors, or samples its own chance.
        ModuleNotFoundError: The `openspiel` extra is missing.

    Example:
        >>> kuhn = OpenSpielHiddenGame("kuhn_poker")
        >>> kuhn.num_actions, kuhn.view(kuhn.sample_initial(4, rng), 0).shape
        ((2, 2), (4, 11))
    """

    world: OpenSpielWorld

    def __init__(self, game: Any, *, zero_sum: bool = False) -> None:
        super().__init__(OpenSpielWorld(load_game(game), check_flag("zero_sum", zero_sum)))
        self.has_perfect_recall = self.world.has_information_states

    @property
    def name(self) -> str:
        return str(self.world.rules)

    def view(self, states: Array, seat: int) -> Array:
        return np.hsplit(self.world.observe(states), 2)[seat]

    def is_waiting(self, states: Array, seat: int) -> Array:
        return np.array([position.absent == seat for position in states[:, 0]], bool)

    def own_view_text(self, states: Array, seat: int) -> str | None:
        kind, state = self.world.rules.get_type(), states[0, 0].handle
        if kind.provides_information_state_string:
            return state.information_state_string(seat)
        return state.observation_string(seat) if kind.provides_observation_string else None

    def own_strategies(self, given: Any) -> Callable[[Array, int], Array] | None:
        return Strategies(given, self.world) if is_policy(given) else None
