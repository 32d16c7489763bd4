"""The shapes of a game's states and observations, from which every form makes its spaces."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeGuard, cast

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array
from simaz_envs.checks.verify import is_ours
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.abilities import has_scene, no_scene, observation_limit
from simaz_envs.games import ALL_GAMES, BuiltInGame
from simaz_envs.games.hidden import CompiledHiddenGame
from simaz_envs.hidden import HiddenGame, view_sizes
from simaz_envs.kinds import AnyGame, in_full_view
from simaz_envs.settings import unknown


class Layout(NamedTuple):
    state_size: int
    state_dtype: np.dtype | None  # None for text, whose width grows.
    num_features: int  # Of the whole state.
    feature_limit: float
    seen_sizes: tuple[int, int]  # Of what each player sees.
    seen_limit: float
    has_masks: bool  # At the start. Only then do the infos hold them, since their keys must not change.

    def state_space(self) -> spaces.Box:
        return spaces.Box(-self.feature_limit, self.feature_limit, (self.num_features,), np.float32)

    def observation_space(self, seat: int) -> spaces.Box:
        """What the player sees, and then the seat."""
        return spaces.Box(-self.seen_limit, self.seen_limit, (self.seen_sizes[seat] + 1,), np.float32)


def layout_of(game: AnyGame) -> Layout:
    if has_fast_path(game):  # It says so itself, and no kernel need be loaded to find out.
        whole, seen = len(cast(BuiltInGame, in_full_view(game)).feature_names), len(game.feature_names)
        return Layout(game.state_size, np.dtype(np.float64), whole, 1.0, (seen, seen), 1.0, has_masks=False)
    start = game.check_states(game.sample_initial(1, np.random.default_rng(0)))
    num_features = in_full_view(game).observe(start).shape[1]
    return Layout(
        state_size=start.shape[1],
        state_dtype=None if start.dtype.kind in "US" else start.dtype,
        num_features=num_features,
        feature_limit=_limit(in_full_view(game)),
        seen_sizes=view_sizes(game) if isinstance(game, HiddenGame) else (num_features, num_features),
        seen_limit=_limit(game),
        has_masks=not isinstance(game, ContinuousGame) and game.legal_actions(start) is not None,
    )


def _limit(game: AnyGame) -> float:
    """A table's spaces were released without bounds, and a saved model loads only for equal spaces."""
    return np.inf if game.is_tabulated else observation_limit(game)


def has_fast_path(game: AnyGame) -> TypeGuard[BuiltInGame]:
    """Whether its kernels alone are its rules, so that an environment may call them directly."""
    return type(game) in ALL_GAMES.values() and is_ours(game) and is_ours(in_full_view(game))


def has_last_views(game: AnyGame) -> bool:
    """Whether it is a hidden game that can show a terminal state. A user's need not, so its players get zeros."""
    return isinstance(game, CompiledHiddenGame)


def check_start(game: AnyGame, layout: Layout, state: Any) -> Array:
    """A start [S] that the user chose, in the game's own type of number unless that would change it."""
    if has_fast_path(game) or isinstance(game, CompiledHiddenGame):  # A subclass with other views keeps its world.
        return game.check_start(state)
    batch = np.array([state], dtype=layout.state_dtype)
    if batch.shape[1:] != (layout.state_size,):
        raise ValueError(f"a state of {game.name} has {layout.state_size} entries, got {state!r}")
    if batch.dtype.kind in "iub" and not np.array_equal(batch[0], state):
        raise ValueError(f"a state of {game.name} holds {batch.dtype} numbers, got {state!r}")
    return game.check_states(batch)[0]


def check_render_mode(game: AnyGame, render_mode: str | None, modes: Sequence[str]) -> str | None:
    if render_mode is None:
        return None
    if render_mode not in modes:
        raise unknown("render_mode", render_mode, modes)
    if not has_scene(game):
        raise no_scene(game)
    return render_mode
