"""The forms of a turn-based game in which a player is stepped only at its own turns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.environments.aec import TurnTakingEnv
from simaz_envs.environments.single_seat import SingleSeatEnv
from simaz_envs.environments.vector import SingleSeatVectorEnv
from simaz_envs.hidden import PASS, waiting_flags

_MOST_RESTARTS = 1_000


def _never_moves(env: Any) -> ValueError:
    return ValueError(f"{env.game.agents[env.seat]} had no move in {_MOST_RESTARTS:,} episodes of {env.game.name}")


class MoversOnlyEnv(TurnTakingEnv):
    """It never selects a player that is waiting."""

    def _pass_while_waiting(self) -> None:
        """A step without the waiting player must not cost it the rewards that it has yet to see."""
        while self.episode_step is not None and self._env.is_waiting(self.agent_selection):
            unseen, rewards = dict(self._cumulative_rewards), dict(self.rewards)
            is_first = self.agent_selection == self.game.agents[0]
            super().step(PASS)
            if is_first:
                self._cumulative_rewards, self.rewards = unseen, rewards
            else:
                self._add_unseen(unseen)

    def _add_unseen(self, unseen: Mapping[str, float]) -> None:
        self._cumulative_rewards = {agent: unseen[agent] + reward for agent, reward in self.rewards.items()}

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        super().reset(seed, options)
        self._pass_while_waiting()

    def step(self, action: Any) -> None:
        if self.episode_step is None:
            super().step(action)
            return
        first, second = self.game.agents
        is_second = self.agent_selection == second
        unseen = {first: self._cumulative_rewards[first], second: 0.0}
        super().step(action)
        if is_second:
            self._add_unseen(unseen)
        self._pass_while_waiting()


class OwnTurnsEnv(SingleSeatEnv):
    """A step lasts until the player's next turn. An episode that ends before its first is left out."""

    def _is_waiting(self) -> bool:
        return self.episode_step is not None and self._env.is_waiting(self._agent)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        for attempt in range(_MOST_RESTARTS):
            observation, info = super().reset(seed=None if attempt else seed, options=options)
            while self._is_waiting():
                observation, _, _, _, info = super().step(PASS)
            if self.episode_step is not None:
                return observation, info
        raise _never_moves(self)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict]:
        observation, total, terminated, truncated, info = super().step(action)
        while self._is_waiting():
            observation, reward, terminated, truncated, info = super().step(PASS)
            total += reward
        return observation, total, terminated, truncated, info


class OwnTurnsVectorEnv(SingleSeatVectorEnv):
    """As `OwnTurnsEnv`."""

    def _pass_while_waiting(self, flags: Array, steps: Array) -> None:
        """In the flagged episodes. `steps` [n] counts on in place, and the batch's rewards add up."""
        batch = self._batch
        while True:
            is_waiting = flags & ~batch.terminal & (steps < self.max_cycles)
            if is_waiting.any():
                is_waiting[is_waiting] = waiting_flags(self.game, batch.states[is_waiting], self.seat)
            if not is_waiting.any():
                return
            earlier = batch.rewards[is_waiting]
            super()._play(np.full(self.num_envs, PASS), ~is_waiting)
            batch.rewards[is_waiting] += earlier
            steps[is_waiting] += 1

    def _play(self, actions: Array, resting: Array) -> Array:
        super()._play(actions, resting)
        steps = self._steps + 1
        self._pass_while_waiting(~resting, steps)
        self._steps = steps - 1  # The caller counts the player's own step.
        return self._batch.observe()

    def _restart(self, flags: Array, starts: Array | None = None) -> Array:
        left = flags.copy()
        for _ in range(_MOST_RESTARTS):
            super()._restart(left, starts)
            self._pass_while_waiting(left, self._steps)
            self._batch.rewards[left] = 0
            left &= self._batch.terminal | (self._steps >= self.max_cycles)
            if not left.any():
                return self._batch.observe()[flags]
        raise _never_moves(self)
