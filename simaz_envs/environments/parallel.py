"""Any game as a PettingZoo `ParallelEnv`. The AEC and Gymnasium forms are built on it."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from simaz_envs.arrays import Array
from simaz_envs.continuous import control_sizes
from simaz_envs.core.abilities import has_scene
from simaz_envs.core.base import assignable
from simaz_envs.core.checked import checked_step, legal_masks
from simaz_envs.core.seats import check_action, check_legal, seat_index
from simaz_envs.core.trail import Moment, Trail
from simaz_envs.environments.actions import seat_actions
from simaz_envs.environments.layout import check_render_mode, check_start, layout_of
from simaz_envs.environments.lookahead import (
    OneEpisode,
    check_snapshot,
    fork_generator,
    freeze_generator,
    thaw_generator,
)
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.snapshots import GameSnapshot
from simaz_envs.environments.snapshots import Snapshot as Snapshot  # Earlier releases pickled it under this name.
from simaz_envs.games import title_of
from simaz_envs.kinds import AnyGame
from simaz_envs.rendering import RENDER_FPS, RENDER_MODES, Screen
from simaz_envs.settings import as_plain, rule_differences, unknown

_TRAIL_LENGTH = 200


class GameEnv(OneEpisode, ParallelEnv):
    """One episode. Both players see the game's features, followed by their own seat."""

    game: Any  # A `Game` here, and another kind in a subclass.

    def __init__(self, game: AnyGame, render_mode: str | None = None) -> None:
        self.game, self.max_cycles = game, game.max_cycles
        self.render_mode = check_render_mode(game, render_mode, RENDER_MODES)
        self.metadata = {
            "name": game.name,
            "render_modes": list(RENDER_MODES) if has_scene(game) else [],
            "render_fps": RENDER_FPS,
            "is_parallelizable": True,
        }
        self.possible_agents = list(game.agents)
        self.agents: list[str] = []

        self._layout = layout = layout_of(game)
        self.observation_spaces = {agent: layout.observation_space(seat) for seat, agent in enumerate(game.agents)}
        self.action_spaces = {agent: seat_actions(game, seat).space() for seat, agent in enumerate(game.agents)}
        self.state_space = layout.state_space()

        self._screen = Screen(game, title_of(game))
        self._trail: tuple[Moment, ...] = ()
        self._steps = 0
        self._is_started = False  # There is no generator until then, or copies would all start alike.

    def seat_of(self, agent: str | int) -> int:
        if isinstance(agent, str) and agent not in (*self.game.agents, "0", "1"):
            raise unknown("agent", agent, self.game.agents)
        return seat_index(self.game, agent)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self.game.agents[self.seat_of(agent)]]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self.game.agents[self.seat_of(agent)]]

    def _check_started(self) -> None:
        if not self._is_started:
            raise RuntimeError("the environment has no episode yet: call reset() first")

    def check_running(self) -> None:
        if not self.agents:
            self._check_started()
            raise RuntimeError("the episode has ended: call reset() or restore_state() before stepping")

    def check_start(self, state: Any) -> Array:
        """A start [S] that the user chose."""
        return check_start(self.game, self._layout, state)

    def check_action(self, seat: int, action: Any) -> Any:
        """An action that the player may take now."""
        return self._check_against(legal_masks(self.game, self._states), seat, action)

    def _check_joint(self, actions: Mapping[str, Any]) -> list[Any]:
        masks = legal_masks(self.game, self._states)
        return [self._check_against(masks, seat, actions[agent]) for seat, agent in enumerate(self.game.agents)]

    def _check_against(self, masks: tuple[Array, Array], seat: int, action: Any) -> int:
        agent = self.game.agents[seat]
        action = check_action(agent, action, self.game.num_actions[seat])
        check_legal(agent, np.array([action]), masks[seat])
        return action

    @property
    def game_state(self) -> Array:
        self._check_started()
        return self._states[0].copy()

    @property
    def episode_step(self) -> int | None:
        return self._steps if self.agents else None

    @assignable
    def np_random(self) -> np.random.Generator:
        """For wrappers that draw from it, as SuperSuit's frame skip does. Each step has its own."""
        if not self._is_started:
            raise AttributeError("the environment has no np_random until it is reset")
        return thaw_generator(fork_generator(freeze_generator(self._generator()), -1 - self._steps))

    def state(self) -> Array:
        """The features that both players see, for centralised critics."""
        self._check_started()
        if self._terminal:  # A game need not be able to observe its terminal states.
            return np.zeros(self._layout.num_features, np.float32)
        return np.array(self.game.observe(self._states)[0], np.float32)

    def observe(self, agent: str) -> Array:
        """Repeat an observation, for example after `restore_state`.

        Args:
            agent: A player's name.

        Returns:
            float32 [F + 1]: the features, and then the seat.

        Raises:
            RuntimeError: The environment has not been reset.
        """
        return np.append(self.state(), np.float32(self.seat_of(agent)))

    def _observations(self) -> dict[str, Array]:
        features = self.state()
        return {agent: np.append(features, np.float32(seat)) for seat, agent in enumerate(self.game.agents)}

    def action_mask(self, agent: str) -> Array:
        """int8 [A]. All are 1 after a terminal step, since trainers normalise over a mask."""
        seat = self.seat_of(agent)
        self._check_started()
        if self._terminal:
            return np.ones(self.game.num_actions[seat], np.int8)
        return legal_masks(self.game, self._states)[seat][0].astype(np.int8)

    def info(self, agent: str) -> dict[str, Any]:
        """What the last step told that player."""
        return {"action_mask": self.action_mask(agent)} if self._layout.has_masks and self._is_started else {}

    @property
    def infos(self) -> dict[str, dict[str, Any]]:
        return {agent: self.info(agent) for agent in self.game.agents}

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[dict, dict]:
        """`options={"state": [...]}` sets the start."""
        warn_of_unused(options, ("state",))
        rng = self._generator() if seed is None and self._is_started else np.random.default_rng(seed)
        given = (options or {}).get("state")
        self._begin(self.game.sample_initial(1, rng) if given is None else self.check_start(given)[None], rng)
        self._is_started = True
        self.agents = list(self.game.agents)
        self._steps = 0
        self._forks = 0
        self._trail = ()
        if self.render_mode:
            self._show(None)
        return self._observations(), self.infos

    def _generator(self) -> np.random.Generator:
        return self._rng

    def _begin(self, start: Array, rng: np.random.Generator) -> None:
        """Take `start` [1, S] as the state, and `rng` as the source of all later draws."""
        self._states = self.game.check_states(start)
        self._reward, self._terminal = 0.0, False
        self._rng = rng

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        self.check_running()
        players = self.game.agents
        if not isinstance(actions, Mapping) or set(actions) != set(players):
            raise ValueError(f"actions must be a dict with the keys {self.agents}, got {actions!r}")
        first, second = self._check_joint(actions)

        stepped = checked_step(self.game, self._states, np.array([first]), np.array([second]), self._rng)
        self._states = stepped[0]
        self._reward = float(stepped[1][0])
        self._terminal = bool(stepped[2][0])
        self._steps += 1
        truncated = self._steps >= self.max_cycles and not self._terminal
        if self._terminal or truncated:
            self.agents = []
        if self.render_mode:
            self._show((first, second))
        return (
            self._observations(),
            {players[0]: self._reward, players[1]: 0.0 - self._reward},
            dict.fromkeys(players, self._terminal),
            dict.fromkeys(players, truncated),
            self.infos,
        )

    def clone_state(self) -> Any:
        self._check_started()
        state = self._states.copy()
        state.flags.writeable = False
        return GameSnapshot(
            game=(self.game.name, self.game.is_tabulated),
            settings=as_plain(self.game.settings),
            state=state,
            steps=self._steps,
            terminal=self._terminal,
            finished=not self.agents,
            random_state=freeze_generator(self._rng),
            version=self.game.version,
            trail=self._trail,
        )

    def restore_state(self, snapshot: Any) -> None:
        check_snapshot(snapshot, GameSnapshot)
        game = self.game
        if snapshot.game != (game.name, game.is_tabulated) or snapshot.state.shape[1] != self._layout.state_size:
            raise ValueError(f"the snapshot is from {snapshot.game[0]}, and does not fit this environment")
        if snapshot.version not in (None, game.version):
            raise ValueError(f"the snapshot is from version {snapshot.version} of {game.name}, not {game.version}")
        if changed := rule_differences(game.settings, snapshot.settings):
            raise ValueError(f"the snapshot is from another configuration: {changed}")
        self._states = snapshot.state.copy()
        self._reward = 0.0
        self._terminal = snapshot.terminal
        self._steps, self._trail = snapshot.steps, snapshot.trail
        self._is_started = True
        self._rng = thaw_generator(snapshot.random_state)
        self.agents = [] if snapshot.finished else list(game.agents)

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        self._rng = np.random.default_rng([*freeze_generator(self._rng), fork])
        yield

    def _shared_parts(self) -> tuple[Any, ...]:
        return (self.game, self._states, self._trail) if self._is_started else (self.game,)

    def _moment(self, actions: tuple[Any, Any] | None) -> Moment:
        return Moment(self._steps, tuple(self.game_state.tolist()), actions, self._reward, self._terminal)

    def _show(self, actions: tuple[Any, Any] | None) -> None:
        self._trail = (*self._trail[1 - _TRAIL_LENGTH :], self._moment(actions))
        if self.render_mode == "human":
            self.render()

    def render(self) -> Array | None:
        if self.render_mode is None:
            warnings.warn("render() draws nothing without render_mode='rgb_array' or 'human'", stacklevel=2)
            return None
        moments = self._trail or (self._moment(None),)
        frame = self._screen.draw(Trail.of(moments, self.game_state.dtype, control_sizes(self.game)))
        if self.render_mode == "rgb_array":
            return frame
        self._screen.show(frame)
        return None

    def close(self) -> None:
        self._screen.close()
