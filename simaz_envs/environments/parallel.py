"""The PettingZoo `ParallelEnv`, on which the other single-episode interfaces are built."""

import math
import operator
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from simaz_envs.environments.lookahead import (
    Cloneable,
    check_snapshot,
    fork_generator,
    freeze_generator,
    thaw_generator,
)
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.game import Array, invalid_action, seat_observations
from simaz_envs.games import make_game
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.rendering import RENDER_FPS, RENDER_MODES, Moment, Screen
from simaz_envs.settings import Settings, rule_differences, unknown

_TRAIL_LENGTH = 200
_SEAT_ONE = np.float32(1)


class Snapshot(NamedTuple):
    game: str
    config: Settings
    record: tuple[float, ...]  # The state, the last reward, the terminal flag and the infos.
    steps: int
    finished: bool
    random_state: tuple[int, int, int, int]
    trail: tuple[Moment, ...]  # Empty unless the environment renders.


def observation_box(game: CompiledGame) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (len(game.feature_names) + 1,), np.float32)


def check_action(agent: str, action: Any, num_actions: int) -> int:
    """Accepts Python and NumPy integers, and integer arrays with no dimension."""
    try:
        index = -1 if isinstance(action, bool) else operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < num_actions:
        raise invalid_action(agent, action, num_actions)
    return index


class SimultaneousEnv(Cloneable, ParallelEnv):
    """One episode of a built-in game. Both players see its features, followed by their own seat."""

    def __init__(self, game: str, preset: str = "standard", render_mode: str | None = None, **settings: Any) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.game = make_game(game, preset, **settings)
        self.metadata = {
            "name": f"{game}_v{self.game.version}",
            "render_modes": list(RENDER_MODES),
            "render_fps": RENDER_FPS,
            "is_parallelizable": True,
        }
        self.render_mode, self.max_cycles = render_mode, self.game.max_cycles
        self.possible_agents = list(self.game.agents)
        self.agents: list[str] = []
        self.observation_spaces = {agent: observation_box(self.game) for agent in self.possible_agents}
        self.action_spaces = dict(zip(self.possible_agents, map(spaces.Discrete, self.game.num_actions), strict=True))
        self.state_space = spaces.Box(-1.0, 1.0, (len(self.game.feature_names),), np.float32)
        self._screen = Screen(self.game)
        self._record = np.zeros((1, self.game.state_size + 2 + len(self.game.info_keys)))
        self._actions = np.zeros((1, 2), dtype=np.int64)
        self._steps = 0
        self._trail: tuple[Moment, ...] = ()
        # None until the first reset, so that copies of a new environment do not all start alike.
        self._random_state: tuple[int, int, int, int] | None = None

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self.possible_agents[self.seat_of(agent)]]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self.possible_agents[self.seat_of(agent)]]

    def seat_of(self, agent: str) -> int:
        if agent not in self.game.agents:
            raise unknown("agent", agent, self.game.agents)
        return self.game.agents.index(agent)

    def _check_started(self) -> tuple[int, int, int, int]:
        if self._random_state is None:
            raise RuntimeError("the environment has no episode yet: call reset() first")
        return self._random_state

    @property
    def game_state(self) -> Array:
        """A copy of the float64 state [S]."""
        self._check_started()
        return self._record[0, : self.game.state_size].copy()

    @property
    def episode_step(self) -> int | None:
        """The steps played so far, or None if no episode is running."""
        return self._steps if self.agents else None

    def state(self) -> Array:
        """The features that both players see, for centralised critics."""
        return self.game.observe(self.game_state[None])[0]

    def observe(self, agent: str) -> Array:
        """Repeat an observation, for example after `restore_state`.

        Args:
            agent: A player's name.

        Returns:
            float32 [F + 1]: the features, and then the seat.

        Raises:
            RuntimeError: The environment has not been reset.
        """
        return seat_observations(self.game, self.game_state[None], self.seat_of(agent))[0]

    def info(self) -> dict[str, float]:
        """The info of the last step."""
        return dict(zip(self.game.info_keys, self._record[0, self.game.state_size + 2 :].tolist(), strict=True))

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[dict, dict]:
        """`options={"state": [...]}` sets the start."""
        warn_of_unused(options, ("state",))
        keep_stream = seed is None and self._random_state is not None
        rng = thaw_generator(self._check_started()) if keep_stream else np.random.default_rng(seed)
        given = (options or {}).get("state")
        start = self.game.sample_initial(1, rng) if given is None else self.game.check_start(given)[None]
        self._record, self._random_state = self.game.new_records(start), freeze_generator(rng)
        self._steps, self._forks, self._trail, self.agents = 0, 0, (), list(self.game.agents)
        if self.render_mode:
            self._show(None)
        return {agent: self.observe(agent) for agent in self.agents}, {agent: self.info() for agent in self.agents}

    def check_running(self) -> None:
        if not self.agents:
            self._check_started()
            raise RuntimeError("the episode has ended: call reset() or restore_state() before stepping")

    def _refuse_keys(self, actions: Any) -> Exception:
        if not isinstance(actions, Mapping):
            return TypeError(f"actions must be a dict with the keys {self.agents}, got {type(actions).__name__}")
        for agent in actions:
            self.seat_of(agent)
        missing = next(agent for agent in self.game.agents if agent not in actions)
        valid = ", ".join(map(str, range(self.game.num_actions[self.seat_of(missing)])))
        return ValueError(f"the action of {missing} is missing. Valid: {valid}")

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            self.check_running()
        game = self.game
        (first, second), (count_1, count_2) = game.agents, game.num_actions
        try:
            action_1, action_2 = actions[first], actions[second]
        except (KeyError, TypeError, IndexError):
            raise self._refuse_keys(actions) from None
        if len(actions) != 2:
            raise self._refuse_keys(actions)
        self._actions[0, 0] = action_1 = check_action(first, action_1, count_1)
        self._actions[0, 1] = action_2 = check_action(second, action_2, count_2)

        observed = np.zeros((1, len(game.feature_names) + 1), np.float32)
        game.kernels.advance(game.rules, self._record, self._actions, observed)
        observation_1 = observed[0]
        observation_2 = observation_1.copy()
        observation_2[-1] = _SEAT_ONE
        reward, ended, *values = self._record.tolist()[0][game.state_size :]
        info = dict(zip(game.info_keys, values))  # noqa: B905 (the keyword costs a tenth of a step)
        self._steps += 1
        terminal = ended != 0.0
        truncated = self._steps >= self.max_cycles and not terminal
        if terminal or truncated:
            self.agents = []
        if self.render_mode:
            self._show((action_1, action_2))
        return (
            {first: observation_1, second: observation_2},
            {first: reward, second: 0.0 - reward},
            {first: terminal, second: terminal},
            {first: truncated, second: truncated},
            {first: info, second: info.copy()},
        )

    def clone_state(self) -> Snapshot:
        game, record, random_state = self.game, tuple(self._record.tolist()[0]), self._check_started()
        return Snapshot(game.name, game.config, record, self._steps, not self.agents, random_state, self._trail)

    def restore_state(self, snapshot: Snapshot) -> None:
        check_snapshot(snapshot, Snapshot)
        name, config, values, steps, finished, random_state, trail = snapshot
        game = self.game
        if name != game.name:
            raise ValueError(f"the snapshot is from {name}, but this environment is {game.name}")
        is_same = config is game.config or config == game.config
        if not is_same and (changed := rule_differences(game.settings, config.as_dict())):
            raise ValueError(f"the snapshot is from another configuration: {changed}")
        if len(values) != self._record.size or not math.isfinite(sum(values)):
            raise ValueError("the snapshot is damaged: its state is not finite or has the wrong length")
        self._record = np.array((values,), np.float64)
        self._steps, self._random_state, self._trail = steps, random_state, trail
        self.agents = [] if finished else list(game.agents)

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        self._random_state = fork_generator(self._check_started(), fork)
        yield

    def _moment(self, actions: tuple[int, int] | None) -> Moment:
        reward, terminal = self._record[0, self.game.state_size : self.game.state_size + 2].tolist()
        return Moment(self._steps, tuple(self.game_state.tolist()), actions, reward, bool(terminal))

    def _show(self, actions: tuple[int, int] | None) -> None:
        self._trail = (*self._trail[1 - _TRAIL_LENGTH :], self._moment(actions))
        if self.render_mode == "human":
            self.render()

    def render(self) -> Array | None:
        if self.render_mode is None:
            warnings.warn("render() draws nothing without render_mode='rgb_array' or 'human'", stacklevel=2)
            return None
        frame = self._screen.draw(self._trail or (self._moment(None),))
        if self.render_mode == "rgb_array":
            return frame
        self._screen.show(frame)
        return None

    def close(self) -> None:
        self._screen.close()
