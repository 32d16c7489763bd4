"""A PettingZoo environment as a `HiddenGame`, with each player's observations kept apart."""

from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs.adapters.opaque import Position
from simaz_envs.adapters.pettingzoo.game import PettingZooGame
from simaz_envs.adapters.pettingzoo.simulator import has_box_actions
from simaz_envs.arrays import Array
from simaz_envs.hidden import HiddenGame


class _World(PettingZooGame):
    def _what_is_hidden(self, line: list[tuple[int, Position]]) -> list[str]:
        """The user knows that something is, so no trial need look for it."""
        self._hides_state = False
        return []


class PettingZooHiddenGame(HiddenGame):
    """A PettingZoo environment whose two players move at once, in which each sees only its own observations.

    A view is the player's observation, flattened. Where the masks come in the infos, its mask follows. The `world` is
    a `PettingZooGame`, whose features join both observations.

    Args:
        env: A `ParallelEnv`, or an `AECEnv` that is parallelizable, with `Discrete` actions. It is never stepped.
        **options: Those of `PettingZooGame`: `discount`, `max_cycles`, `value_scale`, `name`, `zero_sum` and `chance`.

    Raises:
        ValueError: Its actions are a `Box`, or `PettingZooGame` refuses it.
        TypeError: It is no environment.

    Example:
        >>> game = PettingZooHiddenGame(simaz_envs.dubins_fog_v0.parallel_env())
        >>> game.view(game.sample_initial(4, rng), 0).shape
        (4, 11)
    """

    world: _World

    def __init__(self, env: ParallelEnv | AECEnv, **options: Any) -> None:
        if has_box_actions(env):
            raise ValueError("a hidden game needs Discrete actions. PettingZooGame takes a Box, and hides nothing")
        super().__init__(_World(env, **options))
        simulator = self.world._simulator
        self._split, self._shows_masks = simulator.widths[0], simulator.has_masks_in_infos

    @property
    def name(self) -> str:
        return self.world.name

    @property
    def settings(self) -> dict[str, Any]:
        return self.world.settings | {"hidden": True}

    def view(self, states: Array, seat: int) -> Array:
        own = np.hsplit(self.world.observe(states), [self._split])[seat]
        masks = [self.world.legal_actions(states)[seat]] if self._shows_masks else []
        return np.concatenate([own, *masks], axis=1, dtype=np.float32)
