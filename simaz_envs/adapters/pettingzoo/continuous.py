"""A PettingZoo environment with `Box` actions as a `ContinuousGame`."""

from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.adapters.pettingzoo.game import PettingZooGame
from simaz_envs.adapters.pettingzoo.simulator import Simulator
from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.base import Transition
from simaz_envs.core.controls import Bounds, check_controls, is_bounded_vector
from simaz_envs.points import points_for_trials
from simaz_envs.recast import Recast


class _BoxSimulator(Simulator):
    """An action is a control, or for the adapter's trials the number of one of a few points."""

    def _read_action_spaces(self) -> None:
        self.boxes: list[Any] = [spaces.flatten_space(space) for space in self._action_spaces]
        if not all(map(is_bounded_vector, self.boxes)):
            raise ValueError(f"a Box of actions must hold floats, and have finite bounds, got {self._action_spaces}")
        self._points = [points_for_trials(Bounds.of(box)) for box in self.boxes]
        self.num_actions = (len(self._points[0]), len(self._points[1]))
        self.first_actions = [0, 0]

    def own_action(self, seat: int, action: Any) -> Array:
        space = self._action_spaces[seat]
        control = action if isinstance(action, np.ndarray) else self._points[seat][action]
        return control.astype(space.dtype).reshape(space.shape)


class _Positions(PettingZooGame):
    """The environment with only its trial points. It holds the positions, and makes the trials."""

    _simulator_type = _BoxSimulator
    _simulator: _BoxSimulator

    def play(self, states: Array, joints: list[Any], rng: np.random.Generator | None) -> Transition:
        return self._advance(states, joints, rng)


class PettingZooContinuousGame(Recast, ContinuousGame):
    """What `PettingZooGame` gives for an environment with `Box` actions. A box with several axes is flattened."""

    source_game: _Positions

    def __init__(self, env: Any, **options: Any) -> None:
        super().__init__(source := _Positions(env, **options))
        self.action_spaces = (source._simulator.boxes[0], source._simulator.boxes[1])

    def own_action(self, seat: int, action: Any) -> Any:
        return self.source_game._simulator.own_action(seat, action)

    def own_text(self, states: Array) -> str | None:
        return self.source_game.own_text(states)

    def _play(self, states: Array, controls: tuple[Array, Array], rng: np.random.Generator | None) -> Transition:
        states = self.check_states(states)
        by_seat = zip(self.agents, controls, bounds_of(self), strict=True)
        checked = [check_controls(agent, own, (len(states),), bounds) for agent, own, bounds in by_seat]
        return self.source_game.play(states, list(zip(*checked, strict=True)), rng)

    def step(self, states: Array, controls_1: Array, controls_2: Array) -> Transition:
        return self._play(states, (controls_1, controls_2), None)

    def sample_step(self, states: Array, controls_1: Array, controls_2: Array, rng: np.random.Generator) -> Transition:
        return self._play(states, (controls_1, controls_2), rng)
