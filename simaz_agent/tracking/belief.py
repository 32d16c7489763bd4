"""The agent `belief`. From its first view it solves that start, and plays its side of the solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.improvising import improvise, no_guesses
from simaz_agent.tracking.planner import Planned, Planner, signatures
from simaz_agent.tracking.solver import policy_shares
from simaz_envs.arrays import Array, draw_columns
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.rules import COAST, MOVES
from simaz_envs.games.sda_tracking.states import TRACK
from simaz_envs.games.sda_tracking.views import VIEW, states_seen
from simaz_envs.jit import kernel
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.settings import Settings, setting

_SAME_ORBIT = 2e-3  # Of a burn, for each step. The views' rounding makes far less.
_UNLISTED = -1


@dataclass(frozen=True, kw_only=True)
class BeliefSettings(Settings):
    iterations: int = setting(256, low=1, high=10_000)


class _Memory(NamedTuple):
    """Of n episodes."""

    members: Array  # The iteration whose policy the observer plays.
    planned: Array  # Each a `Planned`, or None before the first view.
    steps: Array
    # For the observer, the open node of its last detection, and its `guesses` once there is none.
    # For the target, the first and the end of the plans that begin as its own moves have.
    places: Array  # [n, 2]
    guesses: Array


def _by_start(planned: Array) -> Iterator[tuple[Planned, Array]]:
    """Each distinct one, with its rows."""
    identities = np.fromiter(map(id, planned), np.int64, len(planned))
    order = np.argsort(identities, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(identities[order])) + 1) if len(order) else ():
        yield planned[rows[0]], rows


@kernel
def _match(known: Array, nodes: Array, first_steps: Array, seen: Array, steps: Array, found: Array) -> None:
    """Write the open node [n] of each detection that gave a track with the signature `seen` [n, 6], or `_UNLISTED`."""
    for row in range(len(steps)):
        least, found[row] = _SAME_ORBIT * (1 + steps[row]), _UNLISTED
        for plan in range(len(nodes)):
            node, error, part = nodes[plan] + steps[row], 0.0, 0
            if steps[row] >= first_steps[plan]:
                while part < 6 and error < least:
                    error, part = max(error, abs(known[node, part] - seen[row, part])), part + 1
                if error < least:
                    least, found[row] = error, node - 1


@kernel
def _next_burns(plans: Array, shares: Array, steps: Array, last_moves: Array, places: Array, weights: Array) -> None:
    """Narrow `places` [n, 2] to the plans that made the last move, and weigh their next moves [n, A]."""
    for row in range(len(steps)):
        step, first, end = steps[row], places[row, 0], places[row, 1]
        if step >= plans.shape[1]:
            first = end
        while step and first < end and plans[first, step - 1] != last_moves[row]:
            first += 1
        while step and first < end and plans[end - 1, step - 1] != last_moves[row]:
            end -= 1
        for plan in range(first, end):
            weights[row, plans[plan, step]] += shares[plan]
        if first == end:
            weights[row, COAST] = 1.0
        places[row, 0], places[row, 1] = first, end


class Belief(Policy):
    """The observer draws one of the solver's policies for each episode. The target mixes its burns step by step."""

    remembers = True

    def __init__(self, game: SDATracking, settings: BeliefSettings, threads: int | None) -> None:
        self.planner = Planner(game, settings.iterations, threads)
        self.shares = policy_shares(settings.iterations)

    def _memory(self, members: Array) -> _Memory:
        count = len(members)
        places = np.zeros((count, 2), np.int64)
        return _Memory(members, np.full(count, None), np.zeros(count, np.int64), places, no_guesses(count))

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> _Memory:
        return self._memory(np.zeros(n, np.int64) if seat else draw_columns(np.tile(self.shares, (n, 1)), rng))

    def all_initial_memories(self, seat: int) -> tuple[_Memory, Array]:
        shares = np.ones(1) if seat else self.shares
        return self._memory(np.arange(len(shares))), shares

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        views, planned = seen.observations[:, :-1], memory.planned.copy()
        if (is_new := memory.steps == 0).any():
            planned[is_new] = self.planner.prepare(views[is_new], seen.seat, memory.members[is_new])
        assert seen.last_actions is not None
        memory = memory._replace(planned=planned, places=memory.places.copy())
        decision = (self._burn if seen.seat else self._look)(views, seen.last_actions, memory)
        return decision._replace(memory=decision.memory._replace(steps=memory.steps + 1))

    def _look(self, views: Array, last_looks: Array, memory: _Memory) -> Decision:
        game, steps, nodes = self.planner.game, memory.steps, memory.places[:, 0]
        states = states_seen(game.config, views)
        tracks = signatures(game, states[:, :6], states[:, TRACK : TRACK + 6])
        looks = np.full(len(views), _UNLISTED)
        for planned, rows in _by_start(memory.planned):
            rows = rows[steps[rows] < planned.horizon]
            found = rows[(views[rows, VIEW.is_detected] > 0) & (steps[rows] > 0)]
            matches = np.empty(len(found), np.int64)
            _match(planned.signatures, planned.nodes, planned.first_steps, tracks[found], steps[found], matches)
            nodes[found] = matches
            nodes[rows[steps[rows] == 0]] = len(planned.lists) - 1
            rows = rows[nodes[rows] != _UNLISTED]
            members = np.searchsorted(planned.members, memory.members[rows])
            looks[rows] = planned.policies[members, planned.lists[nodes[rows]] + steps[rows]]
        strategies, guesses = np.eye(game.num_actions[0])[looks], memory.guesses.copy()
        if (is_unlisted := looks == _UNLISTED).any():
            own = (views[is_unlisted], last_looks[is_unlisted], guesses[is_unlisted])
            strategies[is_unlisted], guesses[is_unlisted] = improvise(game, *own)
        return Decision(strategies, memory._replace(guesses=guesses))

    def _burn(self, views: Array, last_moves: Array, memory: _Memory) -> Decision:
        weights = np.zeros((len(views), self.planner.game.num_actions[1]))
        last_moves = np.where(last_moves < MOVES, last_moves, COAST).astype(np.int64)
        for planned, rows in _by_start(memory.planned):
            steps, places, own = memory.steps[rows], memory.places[rows], weights[rows]
            places[steps == 0] = 0, len(planned.plans)
            _next_burns(planned.plans, planned.plan_shares, steps, last_moves[rows], places, own)
            memory.places[rows], weights[rows] = places, own
        return Decision(weights / weights.sum(axis=1, keepdims=True), memory)
