"""Par: what an agent earns in a person's seat, from the same start and against the same opponent."""

import time
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from simaz_agent.evaluation.statistics import student_t
from simaz_envs.arrays import Array
from simaz_envs.core.seats import reward_sign
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.player import Player
from simaz_envs.rollout import Rollout, Streams

GAMES = 16


class Par(TypedDict):
    agent: str
    games: int
    mean: float  # For the person's seat.
    interval: float


class ParGames:
    """They are played a little at a time, so that a slow agent does not hold up the person's next request."""

    def __init__(
        self, game: AnyGame, start: Array, players: Sequence[Player], seat: int, rng: np.random.Generator
    ) -> None:
        self._discount, self._sign, self._agent = game.discount, reward_sign(seat), players[seat].name
        self._steps = iter(Rollout(game, np.repeat(start, GAMES, axis=0), players, Streams(*rng.spawn(3))))
        self._returns = np.zeros(GAMES)

    def play(self, seconds: float) -> Par | None:
        """None if the games are not over after `seconds`. The next call then goes on."""
        deadline = time.monotonic() + seconds
        for step in self._steps:
            self._returns[step.episodes] += self._sign * self._discount**step.number * step.rewards
            if time.monotonic() > deadline:
                return None
        score = student_t(self._returns)
        return {"agent": self._agent, "games": GAMES, "mean": score.mean, "interval": score.interval}
