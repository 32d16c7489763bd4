"""The parallel form of a continuous game: any game's, and a built-in one's on its fast path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.controls import check_controls
from simaz_envs.environments.compiled import CompiledEnv
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.games.continuous import CompiledContinuousGame


class ControlEnv(GameEnv):
    """Its actions are points of a `Box`. One that lies outside is clipped."""

    def __init__(self, game: ContinuousGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self._bounds = bounds_of(game)

    def check_action(self, seat: int, action: Any) -> tuple[float, ...]:
        """A tuple, which a snapshot can hold."""
        return tuple(check_controls(self.game.agents[seat], action, (), self._bounds[seat]).tolist())

    def _check_joint(self, actions: Mapping[str, Any]) -> list[Any]:
        return [self.check_action(seat, actions[agent]) for seat, agent in enumerate(self.game.agents)]

    def action_mask(self, agent: str) -> Array:
        raise TypeError(f"{self.game.name} has continuous actions, so it has no action masks")


class CompiledControlEnv(ControlEnv, CompiledEnv):
    def __init__(self, game: CompiledContinuousGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self._shape = game.action_spaces[0].shape
        self._actions = np.zeros((1, 2, *self._shape))

    def _valid_actions(self, seat: int) -> str:
        return str(self.action_space(self.game.agents[seat]))

    def _write_actions(self, first: Any, second: Any) -> None:
        """The kernel clips them. Plain arrays need only a look for NaN, which takes a fraction of the full check."""
        for seat, action in enumerate((first, second)):
            is_plain = type(action) is np.ndarray and action.shape == self._shape and action.dtype.kind == "f"
            if not is_plain or (total := sum(action.tolist())) != total:
                action = self.check_action(seat, action)
            self._actions[0, seat] = action

    def _last_actions(self) -> tuple[Any, Any]:
        first, second = self._actions[0]
        return self.check_action(0, first), self.check_action(1, second)
