"""The opponent of the Gymnasium forms."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.core.seats import seat_index
from simaz_envs.environments.lookahead import Cloneable, fork_generator, freeze_generator, thaw_generator
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import BUILT_IN_POLICIES
from simaz_envs.policies.memory import copy_memory
from simaz_envs.policies.player import Player
from simaz_envs.policies.pool import Pool, PoolMemory
from simaz_envs.policies.seating import as_player
from simaz_envs.settings import unknown


def _is_pool(opponent: Any) -> bool:
    return isinstance(opponent, list | tuple) and not (callable(opponent) or hasattr(opponent, "strategy"))


class HasOpponent(Cloneable):
    """One seat of a game. The other belongs to an opponent that draws from `np_random`."""

    game: AnyGame
    np_random: np.random.Generator

    def _take_seat(self, seat: int | str, opponent: Any) -> None:
        self._seat = seat_index(self.game, seat)
        if opponent is None:
            opponent = "heuristic" if has_heuristic(self.game) else "random"
        self._keep_opponent(opponent, self._as_opponent(opponent))

    def _keep_opponent(self, given: Any, player: Player) -> None:
        self._given_opponent, self._opponent = given, player
        self._given_members = list(given) if _is_pool(given) else None

    def _as_opponent(self, opponent: Any) -> Player:
        if not _is_pool(opponent):
            return self._as_player(opponent, "opponent")
        if not opponent:
            raise ValueError("a pool of opponents needs at least one member")
        members = [self._as_player(one, f"opponent {index}").policy for index, one in enumerate(opponent)]
        return Player(self.game, 1 - self._seat, Pool(members), "opponent")

    def _as_player(self, opponent: Any, name: str) -> Player:
        if isinstance(opponent, str) and opponent not in BUILT_IN_POLICIES:
            others = ["a function", "or simaz_agent.load_agent(name, game)"]
            raise unknown("opponent", opponent, [*BUILT_IN_POLICIES, *others])
        return as_player(opponent, self.game, name, 1 - self._seat)

    @property
    @abstractmethod
    def _episodes(self) -> int:
        """How many have been started."""

    @property
    def seat(self) -> int:
        return self._seat

    @seat.setter
    def seat(self, seat: int) -> None:
        if seat != self._seat:
            raise AttributeError("an environment keeps its seat. Make another one with seat=...")

    @property
    def opponent(self) -> Any:
        """As it was given. Setting it calls `set_opponent`."""
        return self._given_opponent

    @opponent.setter
    def opponent(self, opponent: Any) -> None:
        self.set_opponent(opponent)

    def set_opponent(self, opponent: Any) -> None:
        """Replace the opponent from the next step on. One with a memory begins with an empty one.

        Args:
            opponent: `"heuristic"`, `"random"` or any policy. A list of those is a pool, from which one is drawn now
                and for each later episode.

        Raises:
            ValueError: It is unknown, or does not play the other seat. The present opponent then stays.
            TypeError: It is no policy.
        """
        player = self._as_opponent(opponent)
        if self._episodes:
            player = player.begin(self._episodes, self.np_random)
        self._keep_opponent(opponent, player)

    def _warn_of_changed_pool(self) -> None:
        """The list is read once, since a copy in another process could not see a change."""
        given, members = self._given_opponent, self._given_members
        if members is not None and list(map(id, given)) != list(map(id, members)):
            self._given_members = list(given)
            warnings.warn("the list of opponents has changed, which has no effect: call set_opponent", stacklevel=3)

    def _pool_members(self) -> Array | None:
        """The place in the pool [n] of each episode's opponent, if there is a pool."""
        return self._opponent.memory.members if isinstance(self._opponent.policy, Pool) else None

    def _saved_opponent(self) -> tuple[Any, tuple[Any, ...]]:
        """Its memory and its last actions, for a snapshot."""
        last_actions = self._opponent.last_actions
        rows = [] if last_actions is None else last_actions.tolist()
        return copy_memory(self._opponent.memory), tuple(tuple(row) if isinstance(row, list) else row for row in rows)

    def _restored_opponent(self, memory: Any, last_actions: tuple[Any, ...]) -> Player:
        """The inverse of `_saved_opponent`. The snapshot may be from an environment with another opponent."""
        player = copy.copy(self._opponent)
        if isinstance(player.policy, Pool):
            if not player.policy.fits(memory):
                raise ValueError("the opponent is a pool, but the snapshot is from an environment without that pool")
        elif player.remembers and isinstance(memory, PoolMemory):
            raise ValueError("the opponent has a memory, but the snapshot is from an environment with a pool")
        elif player.remembers and memory is None:
            raise ValueError(
                "the opponent has a memory, but the snapshot is from an environment whose opponent has none"
            )
        player.memory = copy_memory(memory) if player.remembers else None
        player.last_actions = np.array(last_actions) if last_actions else None
        return player

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        before = self._given_opponent, self._given_members, self._opponent
        self.np_random = thaw_generator(fork_generator(freeze_generator(self.np_random), fork))
        try:
            yield
        finally:
            self._given_opponent, self._given_members, self._opponent = before
