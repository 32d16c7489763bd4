"""Mixed strategies, and the two policies that need nothing but the game."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from simaz_envs.game import Array, Game, check_actions, draw_columns, has_heuristic, legal_masks
from simaz_envs.settings import unknown

StrategyFunction: TypeAlias = Callable[[Array, int, np.random.Generator], Array]

BUILT_IN_POLICIES = ("random", "heuristic")


@dataclass(frozen=True)
class Batched:
    """A `StrategyFunction` as a policy. A bare function would be taken for one of a single observation."""

    strategy: StrategyFunction


def uniform(legal: Array) -> Array:
    """The uniform strategies [n, A] over masks [n, A]."""
    return legal / legal.sum(axis=1, keepdims=True)


def sample_actions(strategies: Array, rng: np.random.Generator) -> Array:
    """Draw one action from each row of [n, A]. An action of probability 0 is never drawn."""
    return draw_columns(strategies, rng)


def random_actions(game: Game, states: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each player's actions [n], drawn evenly from its legal ones."""
    first, second = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
    return first, second


def _random(game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    return uniform(legal_masks(game, states)[seat])


def _heuristic(game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    count = game.num_actions[seat]
    return np.eye(count)[check_actions(f"{game.name}.heuristic", game.heuristic(states, seat), len(states), count)]


def built_in_strategy(name: str, game: Game) -> StrategyFunction:
    if name == "random":
        return partial(_random, game)
    if name != "heuristic":
        raise unknown("built-in policy", name, BUILT_IN_POLICIES)
    if not has_heuristic(game):
        raise ValueError(f"the game {game.name} has no heuristic player")
    return partial(_heuristic, game)
