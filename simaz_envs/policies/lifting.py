"""A player of a discrete game, in the continuous game whose controls its actions stand for."""

from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.wrapper import original_of, translate


class Lifted(Policy):
    """Action `a` of `player` is the control `points[a]`."""

    def __init__(self, player: Player, points: Array) -> None:
        self.player, self.points = player, points
        self.remembers, self.reads_states = player.remembers, player.policy.reads_states

    @property
    def source(self) -> Any:
        return self.player.policy.source

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return self.player.policy.initial_memory(n, seat, rng)

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        game = self.player.game
        decision = self.player.decide_from(translate(seen.states, original_of(game), game), rng, memory)
        return decision._replace(controls=np.broadcast_to(self.points, (len(seen), *self.points.shape)))
