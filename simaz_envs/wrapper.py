"""The base of every game that is made from another game."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.chance import Branches, Sampling
from simaz_envs.core.abilities import Folded
from simaz_envs.core.base import BaseGame, Transition, assignable
from simaz_envs.core.checked import Outcomes
from simaz_envs.core.hooks import G, Hooks, hooks_of
from simaz_envs.core.trail import Trail
from simaz_envs.game import Game
from simaz_envs.labels import positions_of

# A wrapper starts with its own copy of each, so that setting one leaves the inner game as it is.
_CONSTANTS = (
    *("num_actions", "agents", "discount", "max_cycles", "value_scale", "has_chance"),
    *("preset", "version", "caveats", "_simaz_origin", "is_tabulated", "feature_limit"),
    *("thread_safe", "has_slow_step", "has_trusted_expand", "idle_actions"),
)


class Wrapper(Hooks, Game):
    """Forwards every member of `Game` and every hook, so a subclass writes only what it changes.

    One that has states of its own writes the rules and `to_inner`. All that merely describes states then follows.
    """

    is_same_game: ClassVar[bool] = False  # It only writes the states otherwise, so each one's agents play the other.

    def __init__(self, inner: Game) -> None:
        self.inner = inner
        for name in _CONSTANTS:
            setattr(self, name, getattr(inner, name))
        hooks = hooks_of(inner)
        self.is_proven, self.move_cost, self.state_bytes = hooks.is_proven, hooks.move_cost, hooks.state_bytes

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @property
    def wrapped_game(self) -> Game:  # type: ignore[override]
        return self.inner

    def to_inner(self, states: Array) -> Array:
        """The inner game's states for non-terminal `states` [n, S]."""
        return states

    def from_inner(self, states: Array) -> Array:
        """The inverse of `to_inner`. An action means the same in a state and in its result."""
        return states

    def _inner_trail(self, trail: Trail) -> Trail:
        return trail._replace(states=self.to_inner(trail.states))

    # Identity and storage.

    @assignable
    def name(self) -> str:
        return self.inner.name

    @assignable
    def settings(self) -> dict[str, Any]:
        return self.inner.settings

    @assignable
    def config(self) -> Any:
        """Of a built-in game, as `feature_names` is."""
        return self.inner.config  # type: ignore[attr-defined]

    @assignable
    def feature_names(self) -> tuple[str, ...]:
        return self.inner.feature_names  # type: ignore[attr-defined]

    @assignable
    def action_names(self) -> Any:
        return self.inner.action_names

    def as_stored(self, settings: Mapping[str, Any]) -> Self:
        if (inner := self.inner.as_stored(settings)) is self.inner:
            return self
        stored = copy.copy(self)
        stored.inner = inner
        return stored

    def unlike(self, settings: Mapping[str, Any]) -> str:
        return self.inner.unlike(settings)

    def forget(self) -> None:
        self.inner.forget()

    # The rules.

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return self.inner.sample_initial(n, rng)

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return self.inner.step(states, actions_1, actions_2)

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        return self.inner.sample_step(states, actions_1, actions_2, rng)

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        return self.inner.chance_outcomes(states, actions_1, actions_2)

    def expand(self, states: Array) -> Transition:
        return self.inner.expand(states)

    def observe(self, states: Array) -> Array:
        return self.inner.observe(states)

    def legal_actions(self, states: Array) -> tuple[Array, Array] | None:
        return self.inner.legal_actions(states)

    def check_states(self, states: Any) -> Array:
        return self.inner.check_states(states)

    # Numbering and symmetry.

    @assignable
    def num_states(self) -> int | None:
        return self.inner.num_states

    def all_starts(self) -> tuple[Array, Array] | None:
        return self.inner.all_starts()

    def index_of(self, states: Array) -> Array:
        return self.inner.index_of(states)

    def states_at(self, indices: Array) -> Array:
        return self.inner.states_at(indices)

    def start_weights(self, states: Array) -> Array | None:
        return self.inner.start_weights(states)

    @assignable
    def symmetry(self) -> str | None:
        return self.inner.symmetry

    def fold(self, states: Array) -> Folded:
        return self.inner.fold(states)

    # Playing, reporting and drawing.

    def heuristic(self, states: Array, seat: int) -> Array:
        return self.inner.heuristic(self.to_inner(states), seat)

    def states_of(self, env: Any, **shown: Any) -> Array:
        return self.from_inner(self.inner.states_of(env, **shown))

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return self.inner.endings(next_states, rewards)

    def conditions(self, states: Array) -> dict[str, Array]:
        return self.inner.conditions(self.to_inner(states))

    def positions(self, states: Array, seat: int) -> Array | None:
        return positions_of(self.inner, self.to_inner(states), seat)

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        self.inner.draw_scene(axes, self._inner_trail(trail))

    def draw_chart(self, axes: Any, trail: Trail) -> None:
        self.inner.draw_chart(axes, self._inner_trail(trail))

    def describe_scene(self, trail: Trail) -> str:
        return self.inner.describe_scene(self._inner_trail(trail))

    def describe_rules(self) -> str:
        return self.inner.describe_rules()

    # Hooks.

    def own_branches(self, states: Array, sampling: Sampling) -> Branches | None:
        return hooks_of(self.inner).own_branches(states, sampling)

    def group_states(self, states: Array) -> tuple[Array, Array] | None:
        return hooks_of(self.inner).group_states(states)

    def own_keys(self, states: Array) -> list[Hashable] | None:
        return hooks_of(self.inner).own_keys(self.to_inner(states))

    def own_contents(self, states: Array) -> list[Hashable | None] | None:
        return hooks_of(self.inner).own_contents(self.to_inner(states))

    def own_text(self, states: Array) -> str | None:
        return hooks_of(self.inner).own_text(self.to_inner(states))

    def own_action(self, seat: int, index: int) -> int:
        return hooks_of(self.inner).own_action(seat, index)


def to_innermost(game: BaseGame, states: Array) -> Array:
    """Non-terminal `states` of `game`, as those of `innermost(game)`."""
    return to_innermost(game.inner, game.to_inner(states)) if isinstance(game, Wrapper) else states


def original_of(game: G) -> G | Game:
    """`game` without the wrappers that only write its states otherwise. Models and agents belong to this."""
    return original_of(game.inner) if isinstance(game, Wrapper) and game.is_same_game else game


def translate(states: Array, source: BaseGame, target: BaseGame) -> Array:
    """Non-terminal states of `source` as those of `target`, where the two have the same original."""
    if isinstance(source, Wrapper) and source.is_same_game:
        return translate(source.to_inner(states), source.inner, target)
    if isinstance(target, Wrapper) and target.is_same_game:
        return target.from_inner(translate(states, source, target.inner))
    return states
