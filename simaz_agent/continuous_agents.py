"""The kinds of built-in agent that play a continuous game. Each `strategy` is a `Mixture`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.models.gaussian import GaussianPolicy
from simaz_agent.search.double_oracle import DoubleOracleResult, DoubleOracleSettings, search_from
from simaz_agent.search.forest import count_threads
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.controls import Mixture
from simaz_envs.core.seats import check_seat
from simaz_envs.grid import GridGame
from simaz_envs.policies.player import player_in
from simaz_envs.policies.seating import Seated, as_players


class SeatedAgent(Agent, Seated):
    """Anything that `as_players` takes, such as an agent of a grid."""

    def __init__(self, game: ContinuousGame, seed: int, options: Mapping[str, Any], given: Any) -> None:
        super().__init__(game, seed, options)
        self.players = as_players(given, game, options["agent"])

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Mixture:
        return player_in(self.players, check_seat(seat)).consult(self.game.check_states(states), rng).mixture


class GaussianAgent(Agent):
    """Its strategy is one draw from its policy."""

    def __init__(self, game: ContinuousGame, seed: int, options: Mapping[str, Any], policy: GaussianPolicy) -> None:
        super().__init__(game, seed, options)
        self._policy = policy

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Mixture:
        return Mixture.pure(self._policy.controls(self.game.check_states(states), check_seat(seat), rng))


class DoubleOracleAgent(Agent):
    def __init__(
        self,
        grid: GridGame,
        seed: int,
        options: Mapping[str, Any],
        oracle: Oracle,
        settings: DoubleOracleSettings,
        threads: int | None,
    ) -> None:
        super().__init__(grid.source_game, seed, {**options, **settings.as_dict()})
        self.oracle, self.settings = oracle, settings
        self._grid, self._threads = grid, threads
        count_threads(threads)

    def search(self, states: Array, rng: np.random.Generator) -> DoubleOracleResult:
        return search_from(self._grid, self.game.check_states(states), self.oracle, self.settings, self._threads, rng)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Mixture:
        seat = check_seat(seat)
        return self.search(states, rng).strategies[seat]
