"""The Gymnasium form: one seat against an opponent."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium

from simaz_envs.arrays import Array
from simaz_envs.environments.actions import seat_actions
from simaz_envs.environments.forms import parallel_form
from simaz_envs.environments.lookahead import (
    FrozenGenerator,
    OneEpisode,
    check_snapshot,
    freeze_generator,
    thaw_generator,
)
from simaz_envs.environments.opponent import HasOpponent
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.snapshots import GameSnapshot, Snapshot
from simaz_envs.games import make_game
from simaz_envs.kinds import AnyGame
from simaz_envs.rendering import RENDER_FPS, RENDER_MODES
from simaz_envs.settings import check_count


class SeatSnapshot(NamedTuple):
    episode: Snapshot | GameSnapshot
    seat: int
    random_state: FrozenGenerator  # The opponent draws from it.
    opponent_memory: Any = None
    opponent_actions: tuple[Any, ...] = ()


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


class SingleSeatEnv(HasOpponent, OneEpisode, gymnasium.Env):
    """`gymnasium.make` gives `game` as a built-in game's name, with its preset and settings."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        game: AnyGame | str,
        seat: int | str = 0,
        opponent: Any = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if isinstance(game, str):
            game = make_game(game, **with_time_limit(settings, max_episode_steps or _limit_given_to_make()))
        self._env: Any = parallel_form(game, render_mode)
        self.game, self.render_mode = game, render_mode
        self.metadata = self.metadata | {"render_modes": self._env.metadata["render_modes"]}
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

    def state(self) -> Array:
        """The features of the whole state, for centralised critics."""
        return self._env.state()

    @property
    def episode_step(self) -> int | None:
        return self._env.episode_step

    def turns_of(self, seat: int) -> int:
        return self._env.turns_of(seat)

    def observe(self, agent: str | None = None) -> Array:
        """The current observation, for example after `restore_state`. By default it is this seat's."""
        return self._env.observe(self._agent if agent is None else agent)

    def action_masks(self) -> Array:
        """The legal actions, where sb3-contrib's `MaskablePPO` looks for them. Outside an episode, all are."""
        if self.episode_step is None:
            return seat_actions(self.game, self.seat).all_legal()
        return self._env.action_mask(self._agent).astype(bool)

    def _with_opponent(self, info: dict[str, Any]) -> dict[str, Any]:
        members = self._pool_members()
        return info if members is None else info | {"opponent": int(members[0])}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        """`options` may hold `state`, the start, and `opponent`, as for `set_opponent`."""
        warn_of_unused(options, ("state", "opponent"))
        start, opponent = ((options or {}).get(key) for key in ("state", "opponent"))
        if start is not None:
            start = self._env.check_start(start)  # Before anything is changed.
        if opponent is not None:
            self._take_seat(self.seat, opponent)
        super().reset(seed=seed)
        observations, infos = self._env.reset(int(self.np_random.integers(2**63)), {"state": start})
        self._forks = 0
        self._warn_of_changed_pool()
        self._opponent = self._opponent.begin(1, self.np_random)
        return observations[self._agent], self._with_opponent(infos[self._agent])

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict]:
        self._env.check_running()
        action = self._env.check_action(self.seat, action)
        reply = self._opponent.act(self.game_state[None], self.np_random)[0]
        stepped = self._env.step({self._agent: action, self.game.agents[1 - self.seat]: reply})
        observation, reward, terminated, truncated, info = (part[self._agent] for part in stepped)
        return observation, reward, terminated, truncated, self._with_opponent(info)

    def clone_state(self) -> SeatSnapshot:
        episode = self._env.clone_state()
        random_state = freeze_generator(self.np_random)
        return SeatSnapshot(episode, self.seat, random_state, *self._saved_opponent())

    def restore_state(self, snapshot: SeatSnapshot) -> None:
        check_snapshot(snapshot, SeatSnapshot)
        if snapshot.seat != self.seat:
            raise ValueError(f"the snapshot is from seat {snapshot.seat}, but this environment plays seat {self.seat}")
        opponent = self._restored_opponent(snapshot.opponent_memory, snapshot.opponent_actions)
        self._env.restore_state(snapshot.episode)
        self.np_random = thaw_generator(snapshot.random_state)
        self._opponent = opponent

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        with super()._own_draws(fork), self._env._own_draws(fork):
            yield

    def _shared_parts(self) -> tuple[Any, ...]:
        return self._env._shared_parts()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
