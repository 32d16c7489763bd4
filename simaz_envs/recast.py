"""The base of every game that takes another game's states, and has actions of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import Drawing, Playing, Reporting, Speed, Storage
from simaz_envs.core.base import assignable
from simaz_envs.core.hooks import Hooks, hooks_of
from simaz_envs.core.trail import Trail
from simaz_envs.kinds import ObservedGame
from simaz_envs.labels import positions_of

_CONSTANTS = (
    *("agents", "discount", "max_cycles", "value_scale", "has_chance", "preset", "version", "caveats"),
    *("feature_limit", "thread_safe", "has_slow_step"),
)


class Recast(Hooks, Playing, Reporting, Drawing, Speed, Storage):
    """Forwards all that concerns only states to its `source_game`. A subclass is also one of the kinds of game."""

    source_game: Any

    def __init__(self, source: ObservedGame) -> None:
        self.source_game = source
        for name in _CONSTANTS:
            setattr(self, name, getattr(source, name))
        hooks = hooks_of(source)
        self.move_cost, self.state_bytes = hooks.move_cost, hooks.state_bytes

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @assignable
    def name(self) -> str:
        return self.source_game.name

    @assignable
    def settings(self) -> dict[str, Any]:
        return self.source_game.settings

    def unlike(self, settings: Mapping[str, Any]) -> str:
        return self.source_game.unlike(settings)

    def forget(self) -> None:
        self.source_game.forget()

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return self.source_game.sample_initial(n, rng)

    def check_states(self, states: Any) -> Array:
        return self.source_game.check_states(states)

    def observe(self, states: Array) -> Array:
        return self.source_game.observe(states)

    def states_of(self, env: Any, **shown: Any) -> Array:
        return self.source_game.states_of(env, **shown)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return self.source_game.endings(next_states, rewards)

    def conditions(self, states: Array) -> dict[str, Array]:
        return self.source_game.conditions(states)

    def positions(self, states: Array, seat: int) -> Array | None:
        return positions_of(self.source_game, states, seat)

    def _source_trail(self, trail: Trail) -> Trail:
        return trail

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        self.source_game.draw_scene(axes, self._source_trail(trail))

    def draw_chart(self, axes: Any, trail: Trail) -> None:
        self.source_game.draw_chart(axes, self._source_trail(trail))

    def describe_scene(self, trail: Trail) -> str:
        return self.source_game.describe_scene(self._source_trail(trail))

    def describe_rules(self) -> str:
        return self.source_game.describe_rules()
