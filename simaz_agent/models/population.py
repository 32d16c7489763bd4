"""Strategy networks of which each seat draws one to play a whole episode."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_agent.models.model import Model, network_oracle, seat_strategy
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array, draw_columns
from simaz_envs.game import Game
from simaz_envs.policies.outputs import are_distributions


def member_name(index: int) -> str:
    return f"member_{index}"


def members_of(model: Model) -> tuple[list[Network], Array]:
    """With their mixtures [2, K]."""
    names = [member_name(index) for index in range(len(model.networks))]
    mixtures = np.array(model.metadata.get("mixtures", []), dtype=np.float64)
    if set(names) != set(model.networks) or mixtures.shape != (2, len(names)) or not are_distributions(mixtures).all():
        raise ValueError("the model's mixtures must give each seat a distribution over its members")
    return [model.networks[name] for name in names], mixtures


class Population:
    """`mixtures` [2, K] holds each seat's chance of drawing each member."""

    def __init__(self, game: Game, members: Sequence[Network], mixtures: Array, folds: bool = False) -> None:
        self._game, self.mixtures = game, mixtures
        self._members: list[Any] = [network_oracle(game, {"strategy": one}, folds).strategy for one in members]

    @classmethod
    def of(cls, model: Any, game: Game) -> "Population":
        if not isinstance(model, Model):
            raise TypeError(f"a population's model must be a folder or a Model, got {type(model).__name__}")
        model.check_game(game)
        return cls(game.as_stored(model.metadata["game_settings"]), *members_of(model), model.folds)

    def draw(self, count: int, seat: int, rng: np.random.Generator) -> Array:
        return draw_columns(np.tile(self.mixtures[seat], (count, 1)), rng)

    def strategies(self, states: Array, seat: int, members: Array) -> Array:
        """[n, A], with state k played by `members[k]`."""
        both = np.empty((len(states), sum(self._game.num_actions)))
        for member in np.unique(members):
            rows = np.flatnonzero(members == member)
            both[rows] = self._members[member](states[rows])
        return seat_strategy(self._game, states, both, seat)
