"""The parallel form of a hidden game: any game's, and a built-in one's on its fast path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.environments.compiled import CompiledEnv
from simaz_envs.environments.layout import has_last_views
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.games.hidden import CompiledHiddenGame
from simaz_envs.hidden import waiting_flags
from simaz_envs.kinds import seat_observations


class HiddenEnv(GameEnv):
    """Each player sees its own view, followed by its seat. Only `state` and `game_state` show the truth."""

    def _is_blank(self) -> bool:
        return not has_last_views(self.game) and self._terminal

    def state(self) -> Array:
        """The world's features, for centralised critics."""
        states = self.game_state[None]
        if self._is_blank():
            return np.zeros(self._layout.num_features, np.float32)
        return np.array(self.game.world.observe(states)[0], np.float32)

    def observe(self, agent: str) -> Array:
        """float32 [F + 1]: the player's view, and then the seat."""
        seat, states = self.seat_of(agent), self.game_state[None]
        if self._is_blank():
            return np.append(np.zeros(self._layout.seen_sizes[seat], np.float32), np.float32(seat))
        return seat_observations(self.game, states, seat)[0]

    def _observations(self) -> dict[str, Array]:
        return {agent: self.observe(agent) for agent in self.game.agents}


class CompiledHiddenEnv(HiddenEnv, CompiledEnv):
    def __init__(self, game: CompiledHiddenGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self._blank = np.zeros((2, len(game.feature_names) + 1), np.float32)
        self._blank[1, -1] = 1

    def _advance(self) -> tuple[Array, Array]:
        world, observations = self.game.world, self._blank.copy()
        world.view_kernels.advance(world.rules, self._record, self._actions, observations)
        return observations[0], observations[1]


class CountingTurnsEnv(HiddenEnv):
    """For a turn-based game. An agent with a memory is told how many turns it has had, and not how many steps."""

    _turns = (0, 0)

    def is_waiting(self, agent: str) -> bool:
        return bool(waiting_flags(self.game, self._states, self.seat_of(agent))[0])

    def turns_of(self, seat: int) -> int:
        return self._turns[seat]

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[dict, dict]:
        shown = super().reset(seed, options)
        self._turns = (0, 0)
        return shown

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        self.check_running()
        first, second = (not self.is_waiting(agent) for agent in self.game.agents)
        stepped = super().step(actions)
        self._turns = (self._turns[0] + first, self._turns[1] + second)
        return stepped

    def clone_state(self) -> Any:
        return super().clone_state()._replace(turns=self._turns)

    def restore_state(self, snapshot: Any) -> None:
        super().restore_state(snapshot)
        self._turns = snapshot.turns
