"""A `controls` network as a continuous policy that plays without PyTorch.

Its outputs are player 1's means [D1], player 2's [D2], and then the logarithms of their deviations in the same order.
A draw is in units, which run from -1 to 1 once they are clipped or squashed.
"""

from typing import NamedTuple

import numpy as np

from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.hooks import hooks_of

CONTROLS = "controls"
LOG_DEVIATIONS = (-5.0, 1.0)  # An output is clipped to these.


class GaussianPolicy(NamedTuple):
    game: ContinuousGame
    network: Network
    squashes: bool = False  # By tanh, as SAC does. PPO's draws are only clipped.
    folds: bool = False  # The network answers for a state's representative.

    def units(self, states: Array, seat: int, rng: np.random.Generator | None) -> Array:
        """A draw [n, D], or without `rng` the mean."""
        hooks = hooks_of(self.game)
        seen, is_mirrored = hooks.own_mirror(states) if self.folds else (states, None)
        split = self.game.action_spaces[0].shape[0]
        own = slice(split) if seat == 0 else slice(split, None)
        units, log_deviations = (half[:, own] for half in np.hsplit(self.network(self.game.observe(seen)), 2))
        if rng is not None:
            units = units + np.exp(np.clip(log_deviations, *LOG_DEVIATIONS)) * rng.standard_normal(units.shape)
        if is_mirrored is not None:
            units[is_mirrored, hooks.mirrored_control] *= -1
        return np.tanh(units) if self.squashes else units

    def controls(self, states: Array, seat: int, rng: np.random.Generator | None) -> Array:
        """`units`, scaled and clipped to the box."""
        return bounds_of(self.game)[seat].from_units(self.units(states, seat, rng))
