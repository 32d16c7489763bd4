"""Any cloneable PettingZoo `ParallelEnv` as a `Game`."""

import copy
import pickle
import random
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs.adapters.masks import MaskFinder
from simaz_envs.adapters.opaque import OpaqueGame, Position, as_states
from simaz_envs.game import Array
from simaz_envs.settings import check_count, check_real

_BROKEN_COPY = "(EzPickle, for one, rebuilds a new environment). Fix its copying, or add clone_state and restore_state"


class PettingZooGame(OpaqueGame):
    """A PettingZoo `ParallelEnv` as a `Game`.

    It is cloned by `clone_state` and `restore_state` if its class has them, and by `copy.deepcopy` if not.
    The features are both players' observations, flattened and joined. Masks are read from `action_mask`
    in an observation or an info.

    Args:
        env: It is copied, and never stepped.
        discount: At 1, the environment's own truncation ends the game. Below 1 the game needs no horizon,
            so a `max_cycles` attribute is lifted instead.
        max_cycles: Where our episodes are truncated; by default the environment's own limit, or 1,000.
        value_scale: The typical size of a return.
        name: Stored with models; by default the one in the environment's metadata.

    Raises:
        ValueError: It is turn-based, stochastic or not for two players with `Discrete` actions, or a copy loses state.

    Example:
        >>> PettingZooGame(simaz_envs.dubins_tag_v0.parallel_env(), discount=0.95).agents
        ('attacker_0', 'defender_0')
    """

    def __init__(
        self,
        env: ParallelEnv,
        *,
        discount: float = 1.0,
        max_cycles: int | None = None,
        value_scale: float = 1.0,
        name: str | None = None,
    ) -> None:
        if isinstance(env, AECEnv):
            raise ValueError(
                "a turn-based AEC environment is not supported: pass a ParallelEnv, whose players move at once"
            )
        if len(env.possible_agents) != 2:
            raise ValueError(
                f"only two-player games are supported, but this one has {len(env.possible_agents)} players"
            )
        self._players = tuple(env.possible_agents)
        self._action_spaces: list[Any] = [env.action_space(player) for player in self._players]
        if not all(isinstance(space, spaces.Discrete) for space in self._action_spaces):
            raise ValueError(f"only Discrete action spaces are supported, got {self._action_spaces}")
        self.agents = (str(self._players[0]), str(self._players[1]))
        self.num_actions = (int(self._action_spaces[0].n), int(self._action_spaces[1].n))
        self.discount = check_real("discount", discount, above=0, high=1)
        self.value_scale = check_real("value_scale", value_scale, above=0)
        own_limit = getattr(env.unwrapped, "max_cycles", None)
        self.max_cycles = check_count("max_cycles", (own_limit or 1000) if max_cycles is None else max_cycles, low=1)
        self._name = name or getattr(env, "metadata", {}).get("name", type(env.unwrapped).__name__)
        # Looked up on the class: a wrapper forwards the methods, but they would miss its own state.
        self._restores = hasattr(type(env), "clone_state") and hasattr(type(env), "restore_state")
        self._env: Any = self._copy(env)
        self._observation_spaces = [env.observation_space(player) for player in self._players]
        self._num_features = sum(spaces.flatdim(space) for space in self._observation_spaces)
        self._has_masks_in_infos = False  # Noted wherever one is read.
        self._mask_finder: MaskFinder | None = None
        self._check_cloning()
        if self.discount == 1 and own_limit:
            self._check_time_is_seen()

    @property
    def name(self) -> str:
        return self._name

    def _copy(self, env: Any) -> Any:
        duplicate = copy.deepcopy(env)
        if self.discount < 1 and hasattr(duplicate.unwrapped, "max_cycles"):
            duplicate.unwrapped.max_cycles = 2**62
        return duplicate

    def _position(self, env: Any, observations: Mapping[Any, Any], infos: Mapping[Any, Any]) -> Position:
        parts, legal = [], []
        for player, space, count in zip(self._players, self._observation_spaces, self.num_actions, strict=True):
            if player not in observations:
                raise ValueError(f"{self.name} is turn-based: {player} gets no observation in some steps")
            observation = observations[player]
            holder = (
                observation
                if isinstance(observation, Mapping) and "action_mask" in observation
                else infos.get(player, {})
            )
            self._has_masks_in_infos |= holder is not observation and "action_mask" in holder
            legal.append(np.array(holder.get("action_mask", np.ones(count)), dtype=bool))
            parts.append(np.asarray(spaces.flatten(space, observation)))
        return Position(
            env.clone_state() if self._restores else env, np.concatenate(parts, dtype=np.float32), (legal[0], legal[1])
        )

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        envs = (self._env if self._restores else self._copy(self._env) for _ in range(n))
        return as_states(self._position(env, *env.reset(seed=int(rng.integers(2**31)))) for env in envs)

    def states_of(self, env: Any, observations: Any = None, infos: Any = None) -> Array:
        """Read the state of a running environment.

        Args:
            env: An environment like the one that was adapted.
            observations: From its last `reset` or `step`. Without them, `env.observe(agent)` is called.
            infos: From the same call. Without them, masks in the infos are sought in the game.

        Returns:
            A batch [1, 1].

        Raises:
            ValueError: The observations or the infos are needed, and were not given.
        """
        if observations is None:
            observations = self._repeat_observations(env)
        if infos is None and isinstance(kept := getattr(env, "infos", None), Mapping):
            infos = kept if any("action_mask" in info for info in kept.values()) else None
        position = self._position(env if self._restores else self._copy(env), observations, infos or {})
        if infos is None and self._has_masks_in_infos:
            self._mask_finder = self._mask_finder or MaskFinder(self)
            position = self._mask_finder.complete(position)
        return as_states([position])

    def _repeat_observations(self, env: Any) -> dict[Any, Any]:
        advice = "Pass the last ones, as in agent.act(env, name, observations=observations, infos=infos)"
        if not hasattr(env, "observe"):
            raise ValueError(f"this environment cannot repeat its observations. {advice}")
        if env is not env.unwrapped:  # A wrapper passes `observe` on to the environment, and so skips itself.
            trial = self._copy(env)
            shown = trial.reset(seed=0)[0]
            if not all(data_equivalence(shown[player], trial.observe(player)) for player in self._players):
                raise ValueError(f"a wrapper changes this environment's observations, and observe() skips it. {advice}")
        return {player: env.observe(player) for player in self._players}

    def _play(self, env: Any, *actions: int) -> tuple[Position, float, float, bool]:
        joint = zip(self._players, self._action_spaces, actions, strict=True)
        stepped = env.step({player: int(space.start) + action for player, space, action in joint})
        observations, rewards, terminations, truncations, infos = stepped
        reward_1, reward_2 = (float(rewards.get(player, 0)) for player in self._players)
        if any(terminations.values()) or any(truncations.values()):
            none_legal = (np.zeros(self.num_actions[0], dtype=bool), np.zeros(self.num_actions[1], dtype=bool))
            return Position(None, np.zeros(self._num_features, np.float32), none_legal), reward_1, reward_2, True
        return self._position(env, observations, infos), reward_1, reward_2, False

    def _advance(self, position: Position, action_1: int, action_2: int) -> tuple[Position, float, float, bool]:
        if not self._restores:
            return self._play(self._copy(position.handle), action_1, action_2)
        self._env.restore_state(position.handle)
        return self._play(self._env, action_1, action_2)

    def _replay(self, moves: list[list[int]], seed: int = 0) -> tuple[Any, ...]:
        """Play `moves` from a fixed start with no cloning at all."""
        self._env.reset(seed=seed)
        generators = _generator_states(self._env.unwrapped)
        last = [self._play(self._env, *joint) for joint in moves][-1]
        if _generator_states(self._env.unwrapped) != generators:
            raise ValueError(f"{self.name} is stochastic: its step draws random numbers")
        return _summary(last)

    def _check_time_is_seen(self, most_steps: int = 1000) -> None:
        """Without a discount the time limit is the game's horizon, so one position's value depends on the step."""
        for choice in range(max(self.num_actions)):
            position, seen = self._position(self._env, *self._env.reset(seed=0)), []
            for _ in range(min(self.max_cycles, most_steps)):
                seen.append(position.features.tobytes())
                joint = [int(legal[choice % len(legal)]) for legal in map(np.flatnonzero, position.legal)]
                position, _, _, ended = self._play(self._env, *joint)
                if ended:
                    break
            if len(set(seen)) < len(seen) == self.max_cycles:
                warnings.warn(
                    f"{self.name} ends after {self.max_cycles} steps, but its observations do not show the step, so "
                    "learners cannot tell an early state from a late one. Observe the step, or pass a discount below 1",
                    stacklevel=3,
                )
                return

    def _check_cloning(self, steps: int = 8) -> None:
        """Compare cloned play with plain play. Search would silently be wrong if they differed."""
        rng, moves = np.random.default_rng(0), []
        env = self._env if self._restores else self._copy(self._env)
        position = self._position(env, *env.reset(seed=0))
        # Other seeds with the same visible start must play alike, or the seed is driving chance moves.
        starts = {seed: self._position(self._env, *self._env.reset(seed=seed)).features for seed in (1, 2, 3)}
        twin_seeds = [seed for seed, features in starts.items() if np.array_equal(features, position.features)]
        how = "restore_state" if self._restores else "a deep copy"
        for _ in range(steps):
            moves.append(joint := [int(rng.choice(np.flatnonzero(legal))) for legal in position.legal])
            plain = self._replay(moves)
            if plain != self._replay(moves):
                raise ValueError(f"{self.name} is not deterministic: the same seed and actions gave different results")
            if any(plain != self._replay(moves, seed) for seed in twin_seeds):
                raise ValueError(
                    f"{self.name} is stochastic: from one start, the same actions give results that depend on the seed"
                )
            try:
                first = self._advance(position, *joint)
            except Exception as error:
                raise ValueError(f"{how} of {self.name} loses state {_BROKEN_COPY}: {error!r}") from error
            try:
                repeats = _summary(self._advance(position, *joint)) == _summary(first)
            except Exception:  # The first step ended the episode that both copies share.
                repeats = False
            if not repeats or _summary(first) != plain:
                raise ValueError(f"{how} of {self.name} loses state or shares it with the original {_BROKEN_COPY}")
            if first[3]:
                break
            position = first[0]


def _generator_states(env: Any) -> list[bytes]:
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return [pickle.dumps(value) for value in vars(env).values() if isinstance(value, kinds)]


def _summary(stepped: tuple[Position, float, float, bool]) -> tuple[Any, ...]:
    return stepped[0].features.tobytes(), np.array(stepped[1:]).tobytes()
