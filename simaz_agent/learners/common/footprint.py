"""Estimates of a run's memory at its peak, which is while it writes a checkpoint. Each maps its cause to bytes."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simaz_envs.grid import as_discrete
from simaz_envs.kinds import AnyGame, in_full_view

FLOAT = 4  # bytes
STORED_COPIES = 3  # Of whatever goes into a checkpoint.
_PAYOFF_COPIES = 4  # The outputs and their gradient, and the solver's in double precision.
_WEIGHT_COPIES = 14  # With the gradient, two moments, an average, the exported networks and the checkpoint's buffers.


class Footprint:
    def __init__(self, learned: AnyGame, ranks: int) -> None:
        self.game: Any = learned
        game = as_discrete(in_full_view(learned))
        start = game.sample_initial(1, np.random.default_rng(0))
        self.features, self.actions, self.ranks = game.observe(start).shape[1], sum(game.num_actions), ranks
        self.joint_actions = math.prod(game.num_actions)
        self._state_bytes = start.nbytes

    @property
    def _sample(self) -> int:
        return 2 * self._state_bytes + FLOAT * (4 * self.features + 8 * self.actions + 2 * self.joint_actions)

    def weights(self, hidden: Sequence[int]) -> int:
        """The bytes of one network."""
        return FLOAT * sum(
            (fan_in + 1) * fan_out for fan_in, fan_out in pairwise((self.features, *hidden, self.actions))
        )

    def rollout(self, games: int, steps: int) -> dict[str, float]:
        return {f"parallel_games={games:,} times rollout_steps={steps:,}": games * steps * self._sample / self.ranks}

    def payoffs(self, hidden: Sequence[int], batch_size: int) -> dict[str, float]:
        """A last layer with an output for each joint action, and its matrices in training and in the solver."""
        weights = _WEIGHT_COPIES * (1 + (hidden[-1] if hidden else self.features))
        cause = f"batch_size={batch_size:,} times the payoffs of {self.joint_actions:,} joint actions"
        return {cause: FLOAT * self.joint_actions * (weights + _PAYOFF_COPIES * batch_size / self.ranks)}

    def networks(self, name: str, hidden: Sequence[int], count: int, batch_size: int) -> dict[str, float]:
        """`count` networks in training, whose layers are the setting `name`."""
        layers = f"{name} with {len(hidden):,} layers of up to {max(hidden, default=0):,} units"
        activations = 2 * FLOAT * batch_size / self.ranks * (self.features + count * sum(hidden))
        return {
            layers: count * _WEIGHT_COPIES * self.weights(hidden),
            f"batch_size={batch_size:,} times {layers}": activations,
        }
