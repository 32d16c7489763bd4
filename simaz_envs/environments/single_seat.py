"""The Gymnasium form: one seat against an opponent."""

import sys
import warnings
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from simaz_envs.environments.lookahead import check_snapshot, freeze_generator, thaw_generator
from simaz_envs.environments.opponent import HasOpponent
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.parallel import SimultaneousEnv, Snapshot, check_action
from simaz_envs.game import Array
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.memory import copy_memory
from simaz_envs.rendering import RENDER_FPS, RENDER_MODES
from simaz_envs.settings import check_count


class SeatSnapshot(NamedTuple):
    episode: Snapshot
    seat: int
    random_state: tuple[int, int, int, int]  # The opponent draws from it.
    opponent_memory: Any = None


def with_time_limit(settings: dict[str, Any], max_episode_steps: Any) -> dict[str, Any]:
    """Gymnasium's name for the limit replaces our default. If both are given, the shorter one ends an episode."""
    if max_episode_steps in (None, -1):  # -1 only asks Gymnasium for no wrapper of its own.
        return settings
    limit = check_count("max_episode_steps", max_episode_steps, low=1)
    return settings | {"max_cycles": min(limit, check_count("max_cycles", settings.get("max_cycles", limit), low=1))}


def _limit_given_to_make() -> Any:
    """`gymnasium.make` keeps `max_episode_steps` for a wrapper that can only shorten episodes, and offers no hook.

    A registered wrapper could read the limit, but `make_vec` refuses an environment that has one.
    """
    caller = sys._getframe(2)
    if caller.f_code is not getattr(gymnasium.make, "__code__", None):
        return None
    if "max_episode_steps" not in caller.f_locals:
        warnings.warn("with this Gymnasium, only max_cycles can make episodes longer", stacklevel=4)
    spec = caller.f_locals.get("env_spec")
    return caller.f_locals.get("max_episode_steps") or getattr(spec, "max_episode_steps", None)


class SingleSeatEnv(HasOpponent, gymnasium.Env):
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    game: CompiledGame

    def __init__(self, game: str, seat: int = 0, opponent: Any = "heuristic", **options: Any) -> None:
        limit = options.pop("max_episode_steps", None) or _limit_given_to_make()
        self._env = SimultaneousEnv(game, **with_time_limit(options, limit))
        self.game, self.render_mode = self._env.game, self._env.render_mode
        self._take_seat(seat, opponent)
        self._agent = self.game.agents[self.seat]
        self.observation_space = self._env.observation_space(self._agent)
        self.action_space = self._env.action_space(self._agent)

    @property
    def _episodes(self) -> int:
        return int(self._env.episode_step is not None)

    @property
    def max_cycles(self) -> int:
        return self._env.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._env.max_cycles = check_count("max_cycles", value, low=1)

    @property
    def game_state(self) -> Array:
        return self._env.game_state

    @property
    def episode_step(self) -> int | None:
        return self._env.episode_step

    def observe(self, agent: str | None = None) -> Array:
        """The current observation, for example after `restore_state`. By default it is this seat's."""
        return self._env.observe(self._agent if agent is None else agent)

    def action_masks(self) -> Array:
        """The legal actions, where sb3-contrib's `MaskablePPO` looks for them. Here all always are."""
        return np.ones(self.game.num_actions[self.seat], dtype=bool)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        """`options` may hold `state`, the start, and `opponent`, as for `set_opponent`."""
        warn_of_unused(options, ("state", "opponent"))
        start, opponent = ((options or {}).get(key) for key in ("state", "opponent"))
        if start is not None:
            start = self.game.check_start(start)  # Before anything is changed.
        if opponent is not None:
            self._take_seat(self.seat, opponent)
        super().reset(seed=seed)
        observations, infos = self._env.reset(int(self.np_random.integers(2**63)), {"state": start})
        self._forks = 0
        self._opponent.begin(1, self.np_random)
        return observations[self._agent], infos[self._agent]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict]:
        self._env.check_running()
        action = check_action(self._agent, action, self.game.num_actions[self.seat])
        reply = sample_actions(self._opponent.strategy(self.game_state[None], self.np_random), self.np_random)[0]
        stepped = self._env.step({self._agent: action, self.game.agents[1 - self.seat]: reply})
        observation, reward, terminated, truncated, info = (part[self._agent] for part in stepped)
        return observation, reward, terminated, truncated, info

    def clone_state(self) -> SeatSnapshot:
        episode, random_state = self._env.clone_state(), freeze_generator(self.np_random)
        return SeatSnapshot(episode, self.seat, random_state, copy_memory(self._opponent.memory))

    def restore_state(self, snapshot: SeatSnapshot) -> None:
        check_snapshot(snapshot, SeatSnapshot)
        if snapshot.seat != self.seat:
            raise ValueError(f"the snapshot is from seat {snapshot.seat}, but this environment plays seat {self.seat}")
        self._opponent.check_memory(snapshot.opponent_memory)
        self._env.restore_state(snapshot.episode)
        self.np_random = thaw_generator(snapshot.random_state)
        self._opponent.memory = copy_memory(snapshot.opponent_memory)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
