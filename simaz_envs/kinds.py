"""The kinds of game together, for the code that takes more than one of them."""

from typing import TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.game import Game
from simaz_envs.hidden import HiddenGame, checked_views

ObservedGame: TypeAlias = Game | ContinuousGame  # Both players see everything.
DiscreteGame: TypeAlias = Game | HiddenGame
AnyGame: TypeAlias = Game | ContinuousGame | HiddenGame


def in_full_view(game: AnyGame) -> ObservedGame:
    """`game`, or the world of a hidden one. No player may be given what this observes."""
    return game.world if isinstance(game, HiddenGame) else game


def seat_observations(game: AnyGame, states: Array, seat: int) -> Array:
    """What the environments show to one player, for a policy that was trained on them.

    Args:
        game: Any game.
        states: A batch [n, S].
        seat: 0 or 1.

    Returns:
        float32 [n, F + 1]: the game's features, or in a hidden game the player's view, and then the seat.
    """
    seats = np.full((len(states), 1), seat, dtype=np.float32)
    seen = checked_views(game, states, seat) if isinstance(game, HiddenGame) else game.observe(states)
    return np.concatenate([seen, seats], axis=1, dtype=np.float32)
