"""The checked shell that the built-in games put around their Numba kernels."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.base import Transition
from simaz_envs.core.hooks import CompiledRules
from simaz_envs.core.seats import check_actions
from simaz_envs.core.subclassing import overrides_after, own_rules
from simaz_envs.core.trail import Trail
from simaz_envs.game import Game
from simaz_envs.games.kernels import Kernels, make_kernels
from simaz_envs.jit import kernel
from simaz_envs.rendering.style import style_scene
from simaz_envs.settings import Settings, check_choice


@kernel
def _all_finite(states: Array) -> bool:
    finite = True
    for value in states.flat:
        finite &= abs(value) < np.inf
    return finite


def pack_constants(constants: Mapping[str, float]) -> Array:
    """One structured row reaches a kernel much faster than a tuple, and keeps the names."""
    # If one game's constants began another's, Numba would take the longer for the shorter, with a warning.
    constants = {**constants, "end": 0.0}
    return np.array([tuple(constants.values())], dtype=[(key, "f8") for key in constants])


class CompiledGame(CompiledRules, Game):
    """A game made from a folder of modules.

    `rule_set` has the rules for one state, for `make_kernels`, and the columns `INFO`. `features` has the
    columns `FEATURE` and the batch kernel `observe`. The folder's `scene` draws it.

    The environments work in place on *records*: float64 rows that hold the state, the last reward,
    the terminal flag and then the values of `info_keys`.
    """

    thread_safe = True
    feature_limit = 1.0

    title: ClassVar[str]
    gymnasium_name: ClassVar[str]  # Its id there, without the version.
    state_size: ClassVar[int]
    action_names: tuple[str, ...]
    presets: Mapping[str, Mapping[str, Any]]
    config_type: ClassVar[type[Settings]]
    rule_set: Any
    features: Any
    config: Any

    # These follow from the above.
    feature_names: ClassVar[tuple[str, ...]]
    info_keys: ClassVar[tuple[str, ...]]
    record_size: ClassVar[int]
    kernels: ClassVar[Kernels]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "rule_set" in vars(cls):
            cls._compile()
        cls.has_trusted_expand = cls.expand is CompiledGame.expand
        changed = own_rules(cls)
        if changed and overrides_after(cls, changed[0], ("name",)):
            cls.caveats = (f"these are not the rules of {cls.name}, since {cls.__name__} overrides {changed[0]}",)
        elif changed:  # Its own name already says so.
            cls.caveats = vars(cls).get("caveats", ())

    @classmethod
    def _compile(cls) -> None:
        cls.num_actions = (len(cls.action_names), len(cls.action_names))
        cls.feature_names, cls.info_keys = cls.features.FEATURE._fields, cls.rule_set.INFO._fields
        cls.record_size = cls.state_size + 2 + len(cls.info_keys)
        cls.kernels = make_kernels(cls.rule_set, cls.state_size, cls.num_actions)

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        self.preset = preset = check_choice("preset", preset, self.presets)
        self.config = self.config_type.from_mapping(self.presets[preset], self._declared(), settings)
        self.discount = self.config.discount
        self.max_cycles = self.config.max_cycles
        self.rules = pack_constants(self._constants())

    def _declared(self) -> dict[str, Any]:
        """The settings that a subclass gives as class attributes, as any other game would."""
        kind = type(self)
        return {name: getattr(kind, name) for name in ("discount", "max_cycles") if self._declares(name)}

    def _declares(self, name: str) -> bool:
        return any(name in vars(base) for base in type(self).__mro__ if base not in Game.__mro__)

    def _scale_values_by(self, scale: float) -> None:
        if not self._declares("value_scale"):
            self.value_scale = scale

    def __repr__(self) -> str:
        return f"<{self.name}, preset {self.preset}>"

    @abstractmethod
    def _constants(self) -> dict[str, float]:
        """The numbers that the kernels read, by name."""

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.config.as_dict())

    def check_states(self, states: Any) -> Array:
        try:
            array = np.asarray(states, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"{self.name} states must be rows of {self.state_size} numbers") from None
        if array.ndim != 2 or array.shape[1] != self.state_size:
            raise ValueError(f"{self.name} states must have shape [n, {self.state_size}], got {list(array.shape)}")
        if not _all_finite(array):
            raise ValueError("states must be finite, but hold NaN or infinity")
        return array

    def check_start(self, state: Any) -> Array:
        """Return a start [S] chosen by the user, or say why an episode cannot begin there."""
        if np.shape(state) != (self.state_size,):
            raise ValueError(f"a {self.name} state is {self.state_size} numbers, got {state!r}")
        return self.check_states([state])[0]

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        states = self.check_states(states)
        count = len(states)
        actions_1 = check_actions(self.agents[0], actions_1, count, self.num_actions[0])
        actions_2 = check_actions(self.agents[1], actions_2, count, self.num_actions[1])
        result = np.empty_like(states), np.empty(count), np.empty(count, dtype=bool)
        self.kernels.step(self.rules, states, actions_1, actions_2, *result)
        return result

    def expand(self, states: Array) -> Transition:
        states = self.check_states(states)
        shape = (len(states), *self.num_actions)
        result = np.empty((*shape, self.state_size)), np.empty(shape), np.empty(shape, dtype=bool)
        self.kernels.expand(self.rules, states, *result)
        return result

    def _simaz_expander(self) -> Callable[[Array, Array, Array, Array], None]:
        return partial(self.kernels.expand, self.rules)

    def observe(self, states: Array) -> Array:
        states = self.check_states(states)
        features = np.empty((len(states), len(self.feature_names)), dtype=np.float32)
        self.features.observe(self.rules, states, features)
        return features

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        style_scene(axes)
        scene_of(self).draw_scene(axes, self, trail)

    def draw_chart(self, axes: Any, trail: Trail) -> None:
        scene_of(self).draw_chart(axes, self, trail.steps, trail.states)

    def describe_scene(self, trail: Trail) -> str:
        return scene_of(self).describe(self, trail)

    def episode_columns(self, states: Array) -> dict[str, Array]:
        """The states [T, S] of one episode as a table's columns [T]."""
        return {f"state_{index}": column for index, column in enumerate(states.T)}

    def infos(self, states: Array) -> dict[str, Array]:
        """What an environment would report [n] on a reset to each of `states`."""
        return dict(zip(self.info_keys, self.new_records(states)[:, self.state_size + 2 :].T, strict=True))

    def new_records(self, states: Array) -> Array:
        """Records [n, S + 2 + K] of episodes that begin at `states`."""
        records = np.zeros((len(states), self.record_size))
        records[:, : self.state_size] = states
        self.kernels.begin(self.rules, records)
        return records


def scene_of(game: CompiledGame) -> ModuleType:
    """The module with `describe`, `draw_scene` and `draw_chart`. It imports Matplotlib, so it is loaded late."""
    return import_module(f"{game.rule_set.__package__}.scene")
