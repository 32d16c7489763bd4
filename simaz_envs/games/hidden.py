"""The checked shells of a built-in hidden game and of its world."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.seats import check_seat
from simaz_envs.core.subclassing import overrides_after
from simaz_envs.core.trail import Trail, ViewTrail
from simaz_envs.games.compiled import CompiledGame, scene_of
from simaz_envs.games.world_kernels import ViewKernels, make_world_kernels
from simaz_envs.hidden import HiddenGame
from simaz_envs.rendering.style import style_scene


class CompiledWorld(CompiledGame):
    """`rule_set` has the rules for `make_world_kernels`, and the columns `FEATURE` and `VIEW`. There are no infos."""

    view_kernels: ClassVar[ViewKernels]

    @classmethod
    def _compile(cls) -> None:
        cls.feature_names, cls.info_keys = cls.rule_set.FEATURE._fields, ()
        cls.record_size = cls.state_size + 2
        cls.kernels, cls.view_kernels = make_world_kernels(cls.rule_set, cls.state_size)

    def observe(self, states: Array) -> Array:
        states = self.check_states(states)
        features = np.empty((len(states), len(self.feature_names)), dtype=np.float32)
        self.view_kernels.observe(self.rules, states, features)
        return features

    def new_records(self, states: Array) -> Array:
        return np.hstack([states, np.zeros((len(states), 2))])


class CompiledHiddenGame(HiddenGame):
    """Its world's `scene` also has `draw_hidden`, which adds to the truth what the players see.

    It has `draw_view` and `describe_view` for what one player knows.
    """

    feature_limit = 1.0
    thread_safe = True

    title: ClassVar[str]
    gymnasium_name: ClassVar[str]
    world_type: ClassVar[type[CompiledWorld]]
    world: CompiledWorld
    version: int = 0

    # These follow from the above.
    presets: Mapping[str, Mapping[str, Any]]
    state_size: ClassVar[int]
    record_size: ClassVar[int]
    feature_names: ClassVar[tuple[str, ...]]  # Of a view.
    info_keys: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "world_type" in vars(cls):
            for name in ("presets", "state_size", "record_size"):
                setattr(cls, name, getattr(cls.world_type, name))
            cls.feature_names = cls.world_type.rule_set.VIEW._fields
        if cls.view is not CompiledHiddenGame.view and overrides_after(cls, "view", ("name",)):
            cls.caveats = (f"these are not the rules of {cls.name}, since {cls.__name__} overrides view",)

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(world := self.world_type(preset, **settings))
        self.preset, self.config = world.preset, world.config

    def __repr__(self) -> str:
        return f"<{self.name}, preset {self.preset}>"

    def unlike(self, settings: Mapping[str, Any]) -> str:
        return self.world.unlike(settings)

    def view(self, states: Array, seat: int) -> Array:
        states = self.check_states(states)
        views = np.zeros((len(states), len(self.feature_names)), dtype=np.float32)
        self.world.view_kernels.view(self.world.rules, states, check_seat(seat), views)
        return views

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        self.world.draw_scene(axes, trail)
        scene_of(self.world).draw_hidden(axes, self, trail)

    def draw_view(self, axes: Any, known: ViewTrail) -> None:
        style_scene(axes)
        scene_of(self.world).draw_view(axes, self, known)

    def _simaz_describe_view(self, known: ViewTrail) -> str:
        return scene_of(self.world).describe_view(self, known)

    def check_start(self, state: Any) -> Array:
        return self.world.check_start(state)

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return self.world.episode_columns(states)

    def new_records(self, states: Array) -> Array:
        return self.world.new_records(states)
