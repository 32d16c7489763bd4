"""The opponent of the Gymnasium forms."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simaz_envs.environments.lookahead import Cloneable, fork_generator, freeze_generator, thaw_generator
from simaz_envs.game import Game, check_seat
from simaz_envs.policies.basic import BUILT_IN_POLICIES
from simaz_envs.policies.policy import Player, Policy
from simaz_envs.settings import unknown


class HasOpponent(Cloneable):
    """One seat of a game. The other belongs to an opponent that draws from `np_random`."""

    game: Game
    np_random: np.random.Generator

    def _take_seat(self, seat: int, opponent: Any) -> None:
        self._seat = check_seat(seat)
        self._given_opponent, self._opponent = opponent, self._as_player(opponent)

    def _as_player(self, opponent: Any) -> Player:
        if isinstance(opponent, str) and opponent not in BUILT_IN_POLICIES:
            others = ["a function", "or simaz_agent.load_agent(name, game)"]
            raise unknown("opponent", opponent, [*BUILT_IN_POLICIES, *others])
        return Player(Policy(opponent, self.game, "opponent"), 1 - self._seat)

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
            opponent: `"heuristic"`, `"random"` or any policy.

        Raises:
            ValueError: It is unknown, or does not play the other seat. The present opponent then stays.
            TypeError: It is no policy.
        """
        player = self._as_player(opponent)
        if self._episodes:
            player.begin(self._episodes, self.np_random)
        self._given_opponent, self._opponent = opponent, player

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        opponents = self._given_opponent, self._opponent
        self.np_random = thaw_generator(fork_generator(freeze_generator(self.np_random), fork))
        try:
            yield
        finally:
            self._given_opponent, self._opponent = opponents
