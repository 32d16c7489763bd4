"""The PettingZoo AEC form: player 1's action is held back until player 2 has chosen."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from gymnasium import spaces
from pettingzoo import AECEnv

from simaz_envs.arrays import Array
from simaz_envs.environments.forms import parallel_form
from simaz_envs.environments.lookahead import OneEpisode, check_snapshot
from simaz_envs.environments.snapshots import GameSnapshot, Snapshot
from simaz_envs.kinds import AnyGame


class TurnSnapshot(NamedTuple):
    episode: Snapshot | GameSnapshot
    held_action: Any  # Player 1's, as `check_action` gives it. None between cycles.
    selection: str
    # Per agent still in the episode: name, reward, cumulative reward, termination and truncation.
    agents: tuple[tuple[str, float, float, bool, bool], ...]


class TurnTakingEnv(OneEpisode, AECEnv):
    def __init__(self, game: AnyGame, render_mode: str | None = None) -> None:
        super().__init__()
        self._env: Any = parallel_form(game, render_mode)
        self.game, self.metadata, self.render_mode = self._env.game, self._env.metadata, self._env.render_mode
        self.possible_agents = list(self.game.agents)
        self.agents: list[str] = []
        self.state_space = self._env.state_space
        self._held_action: Any = None

    @property
    def max_cycles(self) -> int:
        return self._env.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._env.max_cycles = value

    @property
    def game_state(self) -> Array:
        return self._env.game_state

    @property
    def episode_step(self) -> int | None:
        return self._env.episode_step

    def turns_of(self, seat: int) -> int:
        return self._env.turns_of(seat)

    def observation_space(self, agent: str) -> spaces.Space:
        return self._env.observation_space(agent)

    def action_space(self, agent: str) -> spaces.Space:
        return self._env.action_space(agent)

    def observe(self, agent: str) -> Array:
        return self._env.observe(agent)

    def action_mask(self, agent: str) -> Array:
        return self._env.action_mask(agent)

    def state(self) -> Array:
        return self._env.state()

    def _set_turn(self, held_action: Any, selection: str, agents: tuple[tuple[Any, ...], ...]) -> None:
        self._held_action, self.agent_selection = held_action, selection
        self.agents = [row[0] for row in agents]
        columns = ({row[0]: row[column] for row in agents} for column in range(1, 5))
        self.rewards, self._cumulative_rewards, self.terminations, self.truncations = columns
        self.infos = {agent: self._env.info(agent) for agent in self.agents}

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        self._env.reset(seed, options)
        self._forks = 0
        self._set_turn(None, self.game.agents[0], tuple((agent, 0.0, 0.0, False, False) for agent in self.game.agents))

    def step(self, action: Any) -> None:
        if not self.agents:
            self._env.check_running()
        first, second = self.game.agents
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            if action is not None:
                raise ValueError(f"the episode has ended for {agent}, so its only valid action is None")
            remaining = tuple((row[0], 0.0, *row[2:]) for row in self._agent_rows() if row[0] != agent)
            self._set_turn(None, second, remaining)
        elif agent == first:
            self._held_action = self._env.check_action(0, action)
            self.agent_selection = second
            self.rewards = dict.fromkeys(self.agents, 0.0)
            self._cumulative_rewards[first] = 0.0
        else:
            stepped = self._env.step({first: self._held_action, second: action})
            _, self.rewards, self.terminations, self.truncations, self.infos = stepped
            self._held_action, self.agent_selection = None, first
            self._cumulative_rewards = dict(self.rewards)

    def _agent_rows(self) -> tuple[tuple[str, float, float, bool, bool], ...]:
        return tuple(
            (
                agent,
                self.rewards[agent],
                self._cumulative_rewards[agent],
                self.terminations[agent],
                self.truncations[agent],
            )
            for agent in self.agents
        )

    def clone_state(self) -> TurnSnapshot:
        return TurnSnapshot(self._env.clone_state(), self._held_action, self.agent_selection, self._agent_rows())

    def restore_state(self, snapshot: TurnSnapshot) -> None:
        check_snapshot(snapshot, TurnSnapshot)
        self._env.restore_state(snapshot.episode)
        self._set_turn(snapshot.held_action, snapshot.selection, snapshot.agents)

    def _own_draws(self, fork: int) -> AbstractContextManager[None]:
        return self._env._own_draws(fork)

    def _shared_parts(self) -> tuple[Any, ...]:
        return self._env._shared_parts()

    def render(self) -> Array | None:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
