"""A built-in continuous game in which every state is replaced by its representative, as `fold` does for a `Game`."""

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.base import Transition
from simaz_envs.core.hooks import hooks_of
from simaz_envs.recast import Recast


class MirroredGame(Recast, ContinuousGame):
    """A control means what it does in the representative, so left may be the original's right."""

    def __init__(self, source: ContinuousGame) -> None:
        super().__init__(source)
        self.action_spaces = source.action_spaces

    def _representatives(self, states: Array) -> Array:
        return hooks_of(self.source_game).own_mirror(states)[0]

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return self._representatives(super().sample_initial(n, rng))

    def step(self, states: Array, controls_1: Array, controls_2: Array) -> Transition:
        reached, rewards, terminal = self.source_game.step(states, controls_1, controls_2)
        return self._representatives(reached), rewards, terminal
