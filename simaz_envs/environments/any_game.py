"""Any `Game` as a PettingZoo `ParallelEnv`."""

import copy
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from simaz_envs.checks.verify import is_ours, verify_for_environment
from simaz_envs.environments.lookahead import Cloneable, check_snapshot, freeze_generator, thaw_generator
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.parallel import SimultaneousEnv, check_action
from simaz_envs.game import Array, Game, checked_step, legal_masks, seat_index
from simaz_envs.games import GAMES
from simaz_envs.settings import as_plain, rule_differences


class GameSnapshot(NamedTuple):
    game: tuple[str, bool]  # Its name, and whether it is a table.
    settings: dict[str, Any]
    state: Array  # [1, S], read-only
    steps: int
    terminal: bool
    finished: bool
    random_state: tuple[int, int, int, int]


class GameEnv(Cloneable, ParallelEnv):
    """Both players see the game's features, followed by their own seat. After a terminal step the features are 0."""

    render_mode = None

    def __init__(self, game: Game) -> None:
        self.game, self.max_cycles = game, game.max_cycles
        self.metadata = {"name": game.name, "render_modes": [], "is_parallelizable": True}
        self.possible_agents = list(game.agents)
        self.agents: list[str] = []
        start = game.check_states(game.sample_initial(1, np.random.default_rng(0)))
        width, limit = game.observe(start).shape[1], max(game.feature_limit, 1)
        self._is_masked = game.legal_actions(start) is not None
        self.observation_spaces = {agent: spaces.Box(-limit, limit, (width + 1,), np.float32) for agent in game.agents}
        self.action_spaces = dict(zip(game.agents, map(spaces.Discrete, game.num_actions), strict=True))
        self.state_space = spaces.Box(-limit, limit, (width,), np.float32)
        self._states, self._steps, self._terminal = start[:0], 0, False
        self._rng: np.random.Generator | None = None  # Or copies of a new environment would all start alike.

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self.game.agents[seat_index(self.game, agent)]]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self.game.agents[seat_index(self.game, agent)]]

    def _check_started(self) -> np.random.Generator:
        if self._rng is None:
            raise RuntimeError("the environment has no episode yet: call reset() first")
        return self._rng

    @property
    def game_state(self) -> Array:
        """A copy of the state [S]."""
        self._check_started()
        return self._states[0].copy()

    @property
    def episode_step(self) -> int | None:
        """The steps played so far, or None if no episode is running."""
        return self._steps if self.agents else None

    def state(self) -> Array:
        """The features that both players see, for centralised critics."""
        self._check_started()
        if self._terminal:  # A game need not be able to observe its terminal states.
            return np.zeros(self.state_space.shape, np.float32)
        return np.array(self.game.observe(self._states)[0], np.float32)

    def observe(self, agent: str) -> Array:
        return np.append(self.state(), np.float32(seat_index(self.game, agent)))

    def action_mask(self, agent: str) -> Array:
        """int8 [A]. All are 1 after a terminal step, since trainers normalise over a mask."""
        seat = seat_index(self.game, agent)
        self._check_started()
        if self._terminal:
            return np.ones(self.game.num_actions[seat], np.int8)
        return legal_masks(self.game, self._states)[seat][0].astype(np.int8)

    @property
    def infos(self) -> dict[str, dict[str, Array]]:
        is_masked = self._is_masked and self._rng is not None
        return {agent: {"action_mask": self.action_mask(agent)} if is_masked else {} for agent in self.game.agents}

    def _observations(self) -> dict[str, Array]:
        features = self.state()
        return {agent: np.append(features, np.float32(seat)) for seat, agent in enumerate(self.game.agents)}

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[dict, dict]:
        """`options={"state": row}` sets the start."""
        warn_of_unused(options, ("state",))
        rng = self._rng if seed is None and self._rng else np.random.default_rng(seed)
        if (given := (options or {}).get("state")) is None:
            start = self.game.sample_initial(1, rng)
        elif (start := self._as_batch(given)).shape[1:] != self._states.shape[1:]:
            raise ValueError(f"a state of {self.game.name} has {self._states.shape[1]} entries, got {given!r}")
        self._states, self._rng = self.game.check_states(start), rng
        self._steps, self._terminal, self._forks, self.agents = 0, False, 0, list(self.game.agents)
        return self._observations(), self.infos

    def _as_batch(self, state: Any) -> Array:
        """The game's own type of number, unless that would change the state."""
        if self._states.dtype.kind in "US":
            return np.array([state])
        batch = np.array([state], dtype=self._states.dtype)
        if batch.dtype.kind in "iub" and not np.array_equal(batch[0], state):
            raise ValueError(f"a state of {self.game.name} holds {batch.dtype} numbers, got {state!r}")
        return batch

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        rng, game = self._check_started(), self.game
        if not self.agents:
            raise RuntimeError("the episode has ended: call reset() or restore_state() before stepping")
        if not isinstance(actions, Mapping) or set(actions) != set(game.agents):
            raise ValueError(f"actions must be a dict with the keys {self.agents}, got {actions!r}")
        joint = []
        for agent, legal in zip(game.agents, legal_masks(game, self._states), strict=True):
            joint.append(action := check_action(agent, actions[agent], legal.shape[1]))
            if not legal[0, action]:
                raise ValueError(f"action {action} is illegal for {agent}. Legal: {np.flatnonzero(legal[0]).tolist()}")
        self._states, rewards, terminal = checked_step(
            game, self._states, np.array(joint[:1]), np.array(joint[1:]), rng
        )
        self._steps, self._terminal = self._steps + 1, bool(terminal[0])
        truncated = self._steps >= self.max_cycles and not self._terminal
        if self._terminal or truncated:
            self.agents = []
        paid = dict(zip(game.agents, (float(rewards[0]), 0.0 - float(rewards[0])), strict=True))
        flags = dict.fromkeys(game.agents, self._terminal), dict.fromkeys(game.agents, truncated)
        return self._observations(), paid, *flags, self.infos

    def clone_state(self) -> GameSnapshot:
        random_state, state = freeze_generator(self._check_started()), self._states.copy()
        state.flags.writeable = False
        identity = (self.game.name, self.game.is_tabulated), as_plain(self.game.settings)
        return GameSnapshot(*identity, state, self._steps, self._terminal, not self.agents, random_state)

    def restore_state(self, snapshot: GameSnapshot) -> None:
        check_snapshot(snapshot, GameSnapshot)
        if (
            snapshot.game != (self.game.name, self.game.is_tabulated)
            or snapshot.state.shape[1] != self._states.shape[1]
        ):
            raise ValueError(f"the snapshot is from {snapshot.game[0]}, and does not fit this environment")
        if changed := rule_differences(self.game.settings, snapshot.settings):
            raise ValueError(f"the snapshot is from another configuration: {changed}")
        self._states, self._steps, self._terminal = snapshot.state.copy(), snapshot.steps, snapshot.terminal
        self._rng, self.agents = (
            thaw_generator(snapshot.random_state),
            [] if snapshot.finished else list(self.game.agents),
        )

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        self._rng = np.random.default_rng([*freeze_generator(self._check_started()), fork])
        yield

    def __deepcopy__(self, memo: dict[int, Any]) -> "GameEnv":
        """The game and its states never change, and may be large or impossible to copy."""
        duplicate = memo[id(self)] = copy.copy(self)
        shared = {id(part): part for part in (self.game, self._states)}
        duplicate.__dict__.update(copy.deepcopy(vars(self), memo | shared))
        return duplicate

    def render(self) -> None:
        warnings.warn("only the built-in games can be drawn", stacklevel=2)


def as_parallel_env(game: Game) -> ParallelEnv:
    """Make a PettingZoo environment of any game, for other libraries to train on.

    Args:
        game: Any game.

    Returns:
        A `ParallelEnv` with `clone_state`, `restore_state` and `lookahead`. Its observations are those that
        `cross_play` shows to a policy, and any masks are in its infos as `action_mask`.

    Raises:
        TypeError: `game` is not a `Game`.

    Example:
        >>> env = as_parallel_env(OpenSpielGame("goofspiel(num_cards=3)"))
        >>> observations, infos = env.reset(seed=0)
        >>> infos["player_0"]["action_mask"]
        array([1, 1, 1], dtype=int8)
    """
    verify_for_environment(game)
    if type(game) in GAMES.values() and is_ours(game):
        attributes = {"discount": game.discount, "max_cycles": game.max_cycles}  # They may have been set since.
        return SimultaneousEnv(game.name, str(game.preset), **game.settings | attributes)
    return GameEnv(game)
