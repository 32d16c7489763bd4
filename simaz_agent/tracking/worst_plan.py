"""The burn plan that an observer detects least, from one start."""

from typing import NamedTuple

import numpy as np

from simaz_agent.tracking.belief import Belief
from simaz_agent.tracking.episodes import SCORING, Members, detections, expected_detections, following
from simaz_agent.tracking.flights import Flights, burns_in, fly, steps_left
from simaz_agent.tracking.plans import all_plans, listable_burns, plans_of
from simaz_agent.tracking.searches import custody_under
from simaz_agent.tracking.solver import list_hypotheses
from simaz_agent.tracking.trials import try_plans
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.rules import COAST, MOVES
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.policies.player import Player
from simaz_envs.policies.undeclared import GeneratorWatch

_HEATS = ((1024, 2), (128, 8), (16, 32))  # The plans that stay in, and their further draws as a multiple of `samples`.
_CHECKS = 8  # Episodes that must agree, if the observer seems to draw nothing.
_PARENTS, _MUTANTS = 64, 2048  # In each round of the search.
_LEAST_ROUNDS = 4
_MOST_MEMBERS = 64  # Of an observer that lists its first memories. With more, sampling is quicker.


class WorstPlan(NamedTuple):
    actions: Array  # [horizon]
    detections: Array  # [n], discounted, in fresh episodes against it
    floor: float | None  # On average no more than the true worst case. None if the plans were only searched.
    is_sampled: bool  # Whether the plan was chosen on draws of the observer, so that a worse one may exist.


def is_listable(game: SDATracking, start: Array) -> bool:
    horizon, burns = steps_left(game, start), burns_in(game, start[STATE.target_fuel])
    return listable_burns(horizon, burns) == min(burns, horizon)


def own_belief(game: SDATracking, player: Player) -> Belief | None:
    """The player's policy, if that is `belief` for these very rules."""
    policy = player.policy.source
    if not isinstance(policy, Belief):
        return None
    own = policy.planner.game
    return policy if (own.config, own.max_cycles) == (game.config, game.max_cycles) else None


def _mutants(parents: Array, burns: int, rng: np.random.Generator) -> Array:
    """Each has one burn added, moved or turned, and at most `burns` in all."""
    plans = parents[rng.integers(len(parents), size=_MUTANTS)]
    rows, horizon = np.arange(_MUTANTS), plans.shape[1]
    old = (rng.random(plans.shape) * (plans != COAST)).argmax(axis=1)
    is_added = ((plans != COAST).sum(axis=1) < burns) & (rng.random(_MUTANTS) < 0.7)
    is_turned = is_added | (plans[rows, old] == COAST) | (rng.random(_MUTANTS) < 0.5)
    moves = np.where(is_turned, rng.integers(1, MOVES, _MUTANTS), plans[rows, old])
    near = (old + rng.integers(-2, 3, _MUTANTS)).clip(0, horizon - 1)
    plans[rows[~is_added], old[~is_added]] = COAST
    plans[rows, np.where(is_added, rng.integers(horizon, size=_MUTANTS), near)] = moves
    return plans


class PlanFinder:
    """It tries every plan. Where there are too many, it tries all with a few burns, and evolves the worst of those.

    A random observer's draws would flatter some plan among so many. So the worst plans get ever more draws, and the
    winner is scored on fresh ones.
    """

    def __init__(self, game: SDATracking, observer: Player, samples: int, rounds: int | None) -> None:
        self._game, self._observer, self._samples, self._rounds = game, observer, samples, rounds
        self._is_random = False  # Once it has shown that at any start.
        listed = observer.policy.all_initial_memories(0)
        self._members = Members(*listed) if listed and len(listed[1]) <= _MOST_MEMBERS else None

    def find(self, start: Array, rng: np.random.Generator) -> WorstPlan:
        belief = own_belief(self._game, self._observer)
        tank = start.copy()
        tank[STATE.target_fuel] = self._game.config.target_delta_v
        if belief and is_listable(self._game, tank):
            return self._against_belief(belief, start, rng)
        horizon, burns = steps_left(self._game, start), burns_in(self._game, start[STATE.target_fuel])
        flights = fly(self._game, start, all_plans(horizon, listable_burns(horizon, burns)))
        found = None if self._is_random else self._if_fixed(start, flights, rng)
        self._is_random = found is None
        return found or self._by_draws(start, flights, rng)

    def _against_belief(self, belief: Belief, start: Array, rng: np.random.Generator) -> WorstPlan:
        """Its policies are known, so nothing need be drawn to choose. They meet the true orbits, and not its own."""
        game = self._game
        planned = belief.planner.prepare(game.view(start[None], 0), 0, None)[0]
        tables = list_hypotheses(game, start, burns_in(game, game.config.target_delta_v))
        custody = np.where(tables.flights.is_possible, 0.0, np.inf)
        for share, policy in zip(belief.shares, planned.policies, strict=True):
            custody += share * custody_under(tables, policy)
        plan = tables.flights.plans.actions(custody.argmin(axis=0, keepdims=True))[0]
        members = Members(*belief.all_initial_memories(0))
        kept = expected_detections(start, self._observer, members, following(game, plan), rng)
        return WorstPlan(plan, np.full(2, kept), min(float(custody.min()), kept), False)

    def _if_fixed(self, start: Array, flights: Flights, rng: np.random.Generator) -> WorstPlan | None:
        """None if the observer turns out to be random, apart from a first draw that it lists."""
        rngs, observer, members = rng.spawn(2), self._observer, self._members
        watch = GeneratorWatch(observer.policy.source, rngs[0])
        custody, has_mixed = try_plans(observer, start, flights, members or 1, rngs)
        if has_mixed or watch.has_drawn():
            return None
        plans, custody = self._worst_known(start, flights, custody, members or 1, rng)
        target = following(self._game, plans[0])
        if members:
            scores = np.array([expected_detections(start, observer, members, target, rng) for _ in range(_CHECKS)])
        else:
            scores = detections(start, observer, target, _CHECKS, rng)
        if not np.allclose(scores, custody[0]):  # It has a generator that was not watched.
            return None
        return WorstPlan(plans[0], scores, float(custody[0]) if is_listable(self._game, start) else None, False)

    def _by_draws(self, start: Array, flights: Flights, rng: np.random.Generator) -> WorstPlan:
        draws = self._samples
        first = try_plans(self._observer, start, flights, draws, rng.spawn(2)).custody
        plans, custody = self._worst_known(start, flights, first, draws, rng)
        for kept, multiple in _HEATS:
            plans, more = plans[:kept], multiple * self._samples
            custody = (draws * custody[:kept] + more * self._try(start, plans, more, rng)) / (draws + more)
            order, draws = np.argsort(custody, kind="stable"), draws + more
            plans, custody = plans[order], custody[order]
        floor = float(first.min()) if is_listable(self._game, start) else None
        scores = detections(start, self._observer, following(self._game, plans[0]), SCORING * self._samples, rng)
        return WorstPlan(plans[0], scores, floor, True)

    def _try(self, start: Array, actions: Array, draws: int | Members, rng: np.random.Generator) -> Array:
        plans, numbers = plans_of(actions)
        return try_plans(self._observer, start, fly(self._game, start, plans), draws, rng.spawn(2)).custody[numbers]

    def _worst_known(
        self, start: Array, flights: Flights, custody: Array, draws: int | Members, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Plans [n, horizon] and their custody [n], from the worst. Of equal ones, that with the fewest burns leads."""
        most = _HEATS[0][0]
        order = np.argsort(custody, kind="stable")[:most]
        plans, custody = flights.plans.actions(order), custody[order]
        burns = min(burns_in(self._game, start[STATE.target_fuel]), plans.shape[1])
        unlisted = burns - int(flights.plans.burns[-1])
        for _ in range((self._rounds or _LEAST_ROUNDS + 2 * unlisted) if unlisted else 0):
            pool = np.vstack([plans, _mutants(plans[:_PARENTS], burns, rng)])
            firsts = np.sort(np.unique(pool, axis=0, return_index=True)[1])
            if len(new := pool[firsts[firsts >= len(plans)]]):
                plans, custody = np.vstack([plans, new]), np.append(custody, self._try(start, new, draws, rng))
                order = np.argsort(custody, kind="stable")[:most]
                plans, custody = plans[order], custody[order]
        return plans, custody
