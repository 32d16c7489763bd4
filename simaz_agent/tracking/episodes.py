"""Ordinary episodes from one start, on which the chosen plans and searches are scored."""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.flights import steps_left
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.rules import COAST
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.policies.memory import branch_rows
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rollout import Rollout, Streams

SCORING = 16  # Episodes in a score from one start, as a multiple of `samples`.


class Members(NamedTuple):
    """All that an observer can draw at the start of an episode."""

    memory: Any  # Of K episodes.
    shares: Array  # [K]


class _Script(Policy):
    remembers = True

    def __init__(self, actions: Array) -> None:
        self._actions = actions

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return np.zeros(n, np.int64)

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(np.eye(seen.num_actions)[self._actions[memory]], memory + 1)


def following(game: SDATracking, plan: Array) -> Player:
    """A target that plays the actions `plan` [horizon]."""
    return Player(game, 1, _Script(plan))


def episodes_from(start: Array, observer: Player, target: Player, count: int, rng: np.random.Generator) -> Rollout:
    return Rollout(observer.game, np.tile(start, (count, 1)), (observer, target), Streams(*rng.spawn(3)))


def detections(start: Array, observer: Player, target: Player, count: int, rng: np.random.Generator) -> Array:
    """Discounted, in each of `count` episodes from `start` [28]."""
    steps = episodes_from(start, observer, target, count, rng)
    return np.sum([observer.game.discount**step.number * step.rewards for step in steps], axis=0)


def expected_detections(
    start: Array, observer: Player, members: Members, target: Player, rng: np.random.Generator
) -> float:
    """From one episode of each member. It is exact if they and the target draw nothing more."""
    count = len(members.shares)
    steps = episodes_from(start, observer, target, count, rng)
    steps.players[0].memory = branch_rows(members.memory, np.arange(count))
    return float(sum(observer.game.discount**step.number * step.rewards @ members.shares for step in steps))


def draw_plans(game: SDATracking, start: Array, target: Player, count: int, rng: np.random.Generator) -> Array:
    """The burns [count, horizon] that `target` makes. One that is refused, or a spare action, is a coast."""
    plans = np.full((count, steps_left(game, start)), COAST, np.int8)
    player, states, rows = target.begin(count, rng), np.tile(start, (count, 1)), np.arange(count)
    for step in range(plans.shape[1]):
        moves = player.act(states, rng)
        moved = game.step(states, np.zeros(len(rows), np.int64), moves)[0]
        fuel = moved[:, STATE.target_fuel]
        plans[rows, step] = np.where(fuel < states[:, STATE.target_fuel], moves, COAST)
        if not len(live := np.flatnonzero(fuel > 0)):
            break
        player.keep(live)
        states, rows = moved[live], rows[live]
    return plans
