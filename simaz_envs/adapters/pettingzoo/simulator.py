"""Resetting and stepping a PettingZoo environment from any position, without touching the user's own."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv
from pettingzoo.utils.conversions import aec_to_parallel_wrapper

from simaz_envs.adapters.opaque import Position
from simaz_envs.adapters.pettingzoo.cloning import Copier
from simaz_envs.foreign.generators import GENERATORS, GLOBAL_GENERATORS, Draws, Nudged, kept_globals
from simaz_envs.foreign.object_state import reachable

T = TypeVar("T")

_NO_LIMIT = 2**62


class Played(NamedTuple):
    position: Position
    rewards: tuple[float, float]
    drew: bool  # Whether the step used random numbers.
    was_alone: bool = False  # Whether one player's episode had ended before it.


def as_parallel(env: Any) -> Any:
    if not isinstance(env, AECEnv):
        return env
    if not getattr(env, "metadata", {}).get("is_parallelizable"):
        raise ValueError(
            "a turn-based AEC environment is not supported: its players must move at once, "
            "which it declares by metadata['is_parallelizable']"
        )
    return aec_to_parallel_wrapper(env)


def _spaces(env: Any, method: str) -> list[Any]:
    try:
        return [getattr(env, method)(player) for player in env.possible_agents]
    except (AttributeError, KeyError, NotImplementedError) as error:
        raise ValueError(f"the environment must give each player's {method}(agent), but that fails: {error}") from None


def has_box_actions(env: Any) -> bool:
    """Whatever else is wrong with it, the simulator names."""
    with suppress(Exception):
        return {isinstance(space, spaces.Box) for space in _spaces(env, "action_space")} == {True}
    return False


class Simulator:
    def __init__(self, env: Any, name: str | None, lifts_limit: bool) -> None:
        if not (hasattr(env, "reset") and hasattr(env, "step")):
            raise TypeError(f"expected a PettingZoo environment, got {type(env).__name__}")
        if not hasattr(env, "possible_agents"):
            raise ValueError("the environment must list its two players in possible_agents")
        if len(env.possible_agents) != 2:
            raise ValueError(
                f"only two-player games are supported, but this one has {len(env.possible_agents)} players"
            )
        env = as_parallel(env)
        self.players = tuple(env.possible_agents)
        self._action_spaces, self._observation_spaces = _spaces(env, "action_space"), _spaces(env, "observation_space")
        self._read_action_spaces()
        if not all(getattr(space, "is_np_flattenable", False) for space in self._observation_spaces):
            raise ValueError(f"observations must flatten to a fixed size, got {self._observation_spaces}")
        self.name = name or getattr(env, "metadata", {}).get("name", type(env.unwrapped).__name__)
        self.widths = [spaces.flatdim(space) for space in self._observation_spaces]
        self.end = Position(None, bytes(4 * sum(self.widths)), bytes(sum(self.num_actions)))
        # Looked up on the class: a wrapper forwards the methods, but they would miss its own state.
        self.restores = hasattr(type(env), "clone_state") and hasattr(type(env), "restore_state")
        self.has_masks_in_infos = False  # Noted wherever one is read.
        self.clock: str | None = None  # The attribute that counts the steps, where they matter.
        self.draws, self._lifts_limit, self._holds_generators = Draws(), lifts_limit, True
        self._seeds_globals = False  # That is slow, so it waits until a step is seen to use them.
        self._copier = Copier(GENERATORS, self.draws.stand_in)
        self.env = self.copy(env)
        if self.restores:
            self.start(0)
            self._holds_generators = bool(self._generators())

    def _read_action_spaces(self) -> None:
        if not all(isinstance(space, spaces.Discrete) for space in self._action_spaces):
            raise ValueError(f"both action spaces must be Discrete, or both a Box, got {self._action_spaces}")
        self.num_actions = (int(self._action_spaces[0].n), int(self._action_spaces[1].n))
        self.first_actions = [int(space.start) for space in self._action_spaces]

    def own_action(self, seat: int, action: Any) -> Any:
        """As the environment's `step` takes it."""
        return self.first_actions[seat] + action

    def __setstate__(self, state: dict[str, Any]) -> None:
        """`EzPickle` builds a new environment, which has its time limit again."""
        vars(self).update(state)
        self.env = self.copy(self.env)

    def copy(self, env: Any) -> Any:
        duplicate = self._copier.apart(as_parallel(env))
        if self._lifts_limit and hasattr(duplicate.unwrapped, "max_cycles"):
            duplicate.unwrapped.max_cycles = _NO_LIMIT
        return duplicate

    @property
    def shared_types(self) -> tuple[type, ...]:
        """Of what all copies of the environment share."""
        return tuple(self._copier.shared_types)

    def copy_images_if_changed_by(self, play: Callable[[], object]) -> None:
        self._copier.copy_images_if_changed_by(play)

    def absent_from(self, env: Any) -> int | None:
        """The seat of the player who has left a running environment, if one has."""
        present = list(getattr(env, "agents", ()))
        return 1 - self.players.index(present[0]) if len(present) == 1 and present[0] in self.players else None

    def _generators(self) -> list[Any]:
        """Those that `restore_state` has just wound back."""
        if not (self.restores and self._holds_generators):
            return []
        return [item for item in reachable(self.env, lambda _: False) if isinstance(item, GENERATORS)]

    def read(
        self, env: Any, observations: Mapping[Any, Any], infos: Mapping[Any, Any], absent: int | None = None
    ) -> Position:
        """Unless it has `clone_state`, the position keeps `env`. An `absent` seat sees zeros, and has one action."""
        parts, legal = list[Any](), []
        for seat, player in enumerate(self.players):
            space, count = self._observation_spaces[seat], self.num_actions[seat]
            if seat == absent:
                parts.append(np.zeros(self.widths[seat]))
                legal.append(b"\1".ljust(count, b"\0"))
                continue
            if player not in observations:
                raise ValueError(f"{self.name} is turn-based: {player} gets no observation in some steps")
            observation = observations[player]
            is_masked = isinstance(observation, Mapping) and "action_mask" in observation
            mask = (observation if is_masked else infos.get(player, {})).get("action_mask")
            self.has_masks_in_infos |= not is_masked and mask is not None
            legal.append(b"\1" * count if mask is None else np.asarray(mask, dtype=bool).tobytes())
            parts.append(np.ravel(observation) if type(space) is spaces.Box else spaces.flatten(space, observation))
        features = np.concatenate(parts, dtype=np.float32).tobytes()
        if (len(features), *map(len, legal)) != (len(self.end.features), *self.num_actions):
            raise ValueError(f"an observation or an action mask of {self.name} does not have the size of its space")
        step = getattr(env.unwrapped, self.clock) if self.clock else None
        return Position(env.clone_state() if self.restores else env, features, b"".join(legal), step, absent)

    def reset(self, env: Any, seed: Any) -> Any:
        with kept_globals():
            return self.draws.call(
                lambda: env.reset(seed=seed), seed if isinstance(seed, int) else 0, GLOBAL_GENERATORS
            )

    def start(self, seed: int) -> Position:
        env = self.env if self.restores else self._copier(self.env)
        shown = self.reset(env, seed)
        if not (isinstance(shown, tuple) and len(shown) == 2):
            raise ValueError(f"reset() of {self.name} must return (observations, infos)")
        return self.read(env, *shown)

    def nudged_start(self, generator: Nudged) -> Position | None:
        """A start that `generator` draws, as the environment's own generator or as its seed, if either works."""
        copier = Copier((np.random.Generator,), lambda _: generator)
        for seed in (None, generator):
            with suppress(Exception):
                env = copier(self.env)
                if not self.restores:  # Many make their generator on the first reset.
                    env = copier(self.start(0).handle)
                shown = self.reset(env, seed)
                if generator.calls:
                    return self.read(env, *shown)
        return None

    def guarded(self, work: Callable[[], T]) -> T:
        """All steps are taken inside this. Work that used the global generators is done again, with them seeded."""
        with kept_globals() as have_changed:
            if not self._seeds_globals:
                try:
                    result = work()
                    if not have_changed():
                        return result
                except ValueError:
                    if not have_changed():
                        raise
            self._seeds_globals = True
            return work()

    def play(self, position: Position, joint: tuple[int, int], seed: int) -> Played:
        if not self.restores:
            return self.play_in(self._copier(position.handle), joint, seed, absent=position.absent)
        self.env.restore_state(position.handle)
        return self.play_in(self.env, joint, seed, self._generators(), position.absent)

    def play_in(
        self, env: Any, joint: tuple[int, int], seed: int, generators: Any = (), absent: int | None = None
    ) -> Played:
        """The game goes on for as long as either player's episode does."""
        seats = [seat for seat in (0, 1) if seat != absent]
        actions = {self.players[seat]: self.own_action(seat, joint[seat]) for seat in seats}
        generators = [*GLOBAL_GENERATORS, *generators] if self._seeds_globals else generators
        stepped = self.draws.call(lambda: env.step(actions), seed, generators)
        observations, rewards, terminations, truncations, infos = stepped
        ended = [seat for seat in seats if terminations.get(self.players[seat]) or truncations.get(self.players[seat])]
        is_flagged = any(terminations.values()) or any(truncations.values())
        if ended == seats or (is_flagged and self._has_ended_for_all(env, ended, absent)):
            position = self.end
        else:
            position = self.read(env, observations, infos, ended[0] if ended else absent)
        first, second = (float(rewards.get(player, 0)) for player in self.players)
        return Played(position, (first, second), self.draws.were_used, absent is not None)

    def _has_ended_for_all(self, env: Any, ended: list[int], absent: int | None) -> bool:
        """Some environments flag only the loser, or a key such as "__all__"."""
        present = getattr(env, "agents", None)
        if present and ended and self.players[ended[0]] in present:
            raise ValueError(
                f"{self.name} ends the episode of {self.players[ended[0]]} alone, but keeps it in agents, so it is not "
                "clear whether the game goes on. Flag both players, or remove from agents those that have finished"
            )
        return not present or (not ended and absent is None)

    def options(self, position: Position) -> list[list[int]]:
        """Each player's legal actions."""
        masks = position.legal[: self.num_actions[0]], position.legal[self.num_actions[0] :]
        if not all(map(any, masks)):
            raise ValueError(f"{self.name} leaves a player with no legal action in a non-terminal state")
        return [[action for action, is_legal in enumerate(mask) if is_legal] for mask in masks]
