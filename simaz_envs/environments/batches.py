"""The episodes behind the vector form: of any game, or of a built-in one on its fast path."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, stack_rows
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.base import versioned_name
from simaz_envs.core.checked import checked_step, legal_masks
from simaz_envs.environments.layout import Layout, has_last_views
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.continuous import CompiledContinuousGame
from simaz_envs.kinds import AnyGame, seat_observations
from simaz_envs.settings import as_plain


class Batch(ABC):
    """n episodes as one seat sees them. It knows nothing of time limits or of the opponent."""

    rewards: Array  # [n], player 1's on the last step
    terminal: Array  # [n]
    max_cycles: int

    @property
    @abstractmethod
    def states(self) -> Array:
        """A copy [n, S]."""

    @abstractmethod
    def identity(self) -> tuple[Any, ...]:
        """Equal for batches that can take each other's snapshots."""

    @abstractmethod
    def restart(self, flags: Array, starts: Array) -> Array:
        """Put `starts` [m, S] in the flagged rows. Returns their observations [m, F + 1]."""

    @abstractmethod
    def to_play(self, resting: Array) -> Array:
        """Flags [n] for the rows that `step` plays, when those that are `resting` have ended."""

    @abstractmethod
    def step(self, flags: Array, actions: tuple[Array, Array], rng: np.random.Generator) -> Array:
        """Play each seat's `actions` [n, ...] in the rows that `to_play` flagged. Returns observations [n, F + 1]."""

    @abstractmethod
    def observe(self) -> Array:
        """[n, F + 1]"""

    @abstractmethod
    def masks(self) -> Array | None:
        """The seat's legal actions [n, A], or None if all always are."""

    @abstractmethod
    def infos(self) -> dict[str, Array]:
        """Each has the episodes on its first axis."""

    @abstractmethod
    def save(self) -> Hashable:
        """An immutable value for `load`."""

    @abstractmethod
    def load(self, saved: Any) -> None: ...

    def shared_parts(self) -> tuple[Any, ...]:
        """What a deep copy should not copy."""
        return ()


class GameBatch(Batch):
    """A user's game is never shown a terminal state, so the features there are 0 and every action is legal."""

    def __init__(self, game: AnyGame, layout: Layout, count: int, seat: int) -> None:
        self._game, self._layout, self._seat = game, layout, seat
        self._states = np.zeros((count, layout.state_size), layout.state_dtype)
        self.rewards, self.terminal = np.zeros(count), np.zeros(count, bool)
        self.max_cycles = game.max_cycles

    @property
    def states(self) -> Array:
        return self._states.copy()

    def identity(self) -> tuple[Any, ...]:
        game = self._game
        return versioned_name(game.name, game.version), game.is_tabulated, as_plain(game.settings)

    def _write(self, flags: Array, states: Array) -> None:
        """Into a new array, whose type is wide enough for both, such as longer text."""
        if flags.all():
            self._states = states.copy()
        else:
            self._states = self._states.astype(np.result_type(self._states, states))
            self._states[flags] = states

    def restart(self, flags: Array, starts: Array) -> Array:
        starts = self._game.check_states(starts)
        self._write(flags, starts)
        self.rewards[flags], self.terminal[flags] = 0, False
        return seat_observations(self._game, starts, self._seat)

    def to_play(self, resting: Array) -> Array:
        return ~resting

    def step(self, flags: Array, actions: tuple[Array, Array], rng: np.random.Generator) -> Array:
        chance = np.random.default_rng(rng.integers(2**63)) if self._game.has_chance else None
        first, second = actions[0][flags], actions[1][flags]
        states, rewards, terminal = checked_step(self._game, self._states[flags], first, second, chance)
        self._write(flags, states)
        self.rewards[flags], self.terminal[flags] = rewards, terminal
        return self.observe()

    def observe(self) -> Array:
        observations = np.zeros((len(self._states), self._layout.seen_sizes[self._seat] + 1), np.float32)
        observations[:, -1] = self._seat
        if (is_shown := ~self.terminal | has_last_views(self._game)).any():
            observations[is_shown] = seat_observations(self._game, self._states[is_shown], self._seat)
        return observations

    def masks(self) -> Array | None:
        if isinstance(self._game, ContinuousGame):
            return None
        masks = np.ones((len(self._states), self._game.num_actions[self._seat]), bool)
        if (is_live := ~self.terminal).any():
            masks[is_live] = legal_masks(self._game, self._states[is_live])[self._seat]
        return masks

    def infos(self) -> dict[str, Array]:
        masks = self.masks() if self._layout.has_masks else None
        return {} if masks is None else {"action_mask": masks.astype(np.int8)}

    def save(self) -> Hashable:
        rows = tuple(map(tuple, self._states.tolist()))
        return rows, self._states.dtype, tuple(self.rewards.tolist()), tuple(self.terminal.tolist())

    def load(self, saved: Any) -> None:
        rows, dtype, rewards, terminal = saved
        self._states = stack_rows(rows, dtype)
        self.rewards, self.terminal = np.array(rewards), np.array(terminal)

    def shared_parts(self) -> tuple[Any, ...]:
        return self._game, self._states


class CompiledBatch(Batch):
    """One kernel call steps the game's records in place."""

    def __init__(self, game: CompiledGame | CompiledContinuousGame, count: int, seat: int) -> None:
        self._game, self._seat = game, seat
        self._records = np.zeros((count, game.record_size))

    @property
    def max_cycles(self) -> int:
        return self._game.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._game.max_cycles = value

    @property
    def rewards(self) -> Array:  # type: ignore[override]
        return self._records[:, self._game.state_size]

    @property
    def terminal(self) -> Array:  # type: ignore[override]
        return self._records[:, self._game.state_size + 1] != 0

    @property
    def states(self) -> Array:
        return self._records[:, : self._game.state_size].copy()

    def identity(self) -> tuple[Any, ...]:
        return versioned_name(self._game.name, self._game.version), self._game.config

    def restart(self, flags: Array, starts: Array) -> Array:
        self._records[flags] = self._game.new_records(starts)
        return seat_observations(self._game, starts, self._seat)

    def to_play(self, resting: Array) -> Array:
        """All, since picking out the others would cost more than their steps."""
        return np.ones(len(resting), bool)

    def step(self, flags: Array, actions: tuple[Array, Array], rng: np.random.Generator) -> Array:
        game = self._game
        observations = np.full((len(flags), len(game.feature_names) + 1), self._seat, dtype=np.float32)
        joint = np.empty((len(flags), 2, *actions[0].shape[1:]), actions[0].dtype)
        joint[:, 0], joint[:, 1] = actions
        game.kernels.advance(game.rules, self._records, joint, observations)
        return observations

    def observe(self) -> Array:
        return seat_observations(self._game, self.states, self._seat)

    def masks(self) -> None:
        return None

    def infos(self) -> dict[str, Array]:
        return dict(zip(self._game.info_keys, self._records[:, self._game.state_size + 2 :].T, strict=True))

    def save(self) -> Hashable:
        return self._records.tobytes()

    def load(self, saved: Any) -> None:
        self._records = np.frombuffer(saved).reshape(self._records.shape).copy()
