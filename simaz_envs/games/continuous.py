"""The checked shell of a built-in game with continuous actions. All but its moves come from the discrete game."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.base import Transition
from simaz_envs.core.controls import Bounds, check_controls
from simaz_envs.core.seats import check_seat
from simaz_envs.core.subclassing import overrides_after
from simaz_envs.game import Game
from simaz_envs.games.compiled import CompiledGame, scene_of
from simaz_envs.games.kernels import Kernels, make_kernels
from simaz_envs.points import Points, as_points
from simaz_envs.recast import Recast


class CompiledContinuousGame(Recast, ContinuousGame):
    """`rule_set` is as in `CompiledGame`, but its `move` takes a control [D], and clips it."""

    discrete_type: ClassVar[type[CompiledGame]]
    discrete_points: ClassVar[tuple[tuple[float, ...], ...]]  # The control of each discrete action.
    action_names: tuple[str, ...]
    rule_set: Any
    source_game: CompiledGame

    # These follow from the above.
    title: ClassVar[str]
    presets: Mapping[str, Mapping[str, Any]]
    state_size: ClassVar[int]
    record_size: ClassVar[int]
    feature_names: ClassVar[tuple[str, ...]]
    info_keys: ClassVar[tuple[str, ...]]
    kernels: ClassVar[Kernels]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "rule_set" in vars(cls):
            discrete = cls.discrete_type
            for name in ("version", "presets", "state_size", "record_size", "feature_names", "info_keys"):
                setattr(cls, name, getattr(discrete, name))
            cls.title = f"{discrete.title}, continuous"
            cls.kernels = make_kernels(cls.rule_set, cls.state_size, discrete.num_actions)
        cls.has_trusted_expand = cls.step is CompiledContinuousGame.step
        if not cls.has_trusted_expand:  # Its kernels and its mirror are no longer its rules.
            cls.mirrored_control = None

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        kind = type(self)
        declared = {name: getattr(kind, name) for name in ("discount", "max_cycles") if self._declares(name)}
        source = self.discrete_type(preset, **declared | settings)
        super().__init__(source)
        self.has_chance = kind.sample_step is not ContinuousGame.sample_step
        if not self.has_trusted_expand and overrides_after(kind, "step", ("name",)):
            self.caveats = (f"these are not the rules of {self.name}, since {kind.__name__} overrides step",)
        self.config, self.rules = source.config, source.rules
        size = len(self.action_names)
        self.action_spaces = (spaces.Box(-1, 1, (size,)), spaces.Box(-1, 1, (size,)))
        self._bounds = Bounds.of(self.action_spaces[0])

    def _declares(self, name: str) -> bool:
        return any(name in vars(base) for base in type(self).__mro__ if base not in CompiledContinuousGame.__mro__)

    def __repr__(self) -> str:
        return f"<{self.name}, preset {self.preset}>"

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.config.as_dict())

    def step(self, states: Array, controls_1: Array, controls_2: Array) -> Transition:
        states = self.check_states(states)
        count = len(states)
        controls_1 = check_controls(self.agents[0], controls_1, (count,), self._bounds)
        controls_2 = check_controls(self.agents[1], controls_2, (count,), self._bounds)
        result = np.empty_like(states), np.empty(count), np.empty(count, dtype=bool)
        self.kernels.step(self.rules, states, controls_1, controls_2, *result)
        return result

    def own_expansion(self, states: Array, points: Points) -> Transition | None:
        if not self.has_trusted_expand or "step" in vars(self):
            return None
        states = self.check_states(states)
        shape = (len(states), *map(len, points))
        result = np.empty((*shape, self.state_size)), np.empty(shape), np.empty(shape, dtype=bool)
        self.kernels.expand_over(self.rules, states, *points, *result)
        return result

    def own_discrete_form(self) -> tuple[Game, Points]:
        return self.source_game, as_points(self, self.discrete_points)

    @property
    def symmetry(self) -> str | None:  # type: ignore[override]
        return None if self.mirrored_control is None else self.source_game.symmetry

    def own_mirror(self, states: Array) -> tuple[Array, Array]:
        representatives, actions, _ = self.source_game.fold(states)
        last = len(self.discrete_points) - 1  # In each game that has a mirror, that renames its last action.
        return representatives, actions[:, last] != last

    def heuristic(self, states: Array, seat: int) -> Array:
        return np.array(self.discrete_points)[self.source_game.heuristic(states, seat)]

    def draw_strategy(self, axes: Any, state: Array, seat: int, controls: Array, probabilities: Array) -> None:
        scene_of(self.source_game).draw_fan(axes, self, state, check_seat(seat), controls, probabilities)

    def check_start(self, state: Any) -> Array:
        return self.source_game.check_start(state)

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return self.source_game.episode_columns(states)

    def infos(self, states: Array) -> dict[str, Array]:
        return self.source_game.infos(states)

    def new_records(self, states: Array) -> Array:
        return self.source_game.new_records(states)
