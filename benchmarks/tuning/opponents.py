"""A fixed opponent for the trials in a continuous game, which needs no model of that game."""

import numpy as np

from simaz_agent import Agent, load_agent
from simaz_envs import ContinuousGame, make_game
from simaz_envs.arrays import Array
from simaz_envs.core.controls import Mixture


class Refined(Agent):
    """One round of best replies, on the values of the discrete game's shipped `nash-az`."""

    def __init__(self, game: ContinuousGame, version: int) -> None:
        super().__init__(game)
        discrete = make_game(game.name.removesuffix("_continuous"), str(game.preset))
        values = load_agent("nash-az", discrete, version=version).oracle
        search = {"rounds": 1, "candidates": 6, "refinements": 1, "queries": 1, "temperature": 0.0}
        self._agent = load_agent("nash-az", game, model=values, threads=1, **search)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Mixture:
        return self._agent.strategy(states, seat, rng)
