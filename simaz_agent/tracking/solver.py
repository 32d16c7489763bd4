"""A near equilibrium from one start, by multiplicative weights over the plans (Freund and Schapire, 1999)."""

from typing import NamedTuple

import numpy as np

from simaz_agent.tracking.flights import fly, steps_left
from simaz_agent.tracking.plans import all_plans, listable_burns
from simaz_agent.tracking.searches import Tables, custody_under, respond, tables_for
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.game import SDATracking

_RATE = 1.5  # For each detection, and divided by the root of the iteration.
_LEAST_EXPONENT = -60.0  # No plan's weight falls to 0, so a policy has a sensible look after every detection.
_DROPPED = 1e-3  # Of the target's mixture, in its rarest plans.


class Solved(NamedTuple):
    policies: Array  # [K, policy size], of which the observer draws one by `policy_shares`
    custody: Array  # [P], the discounted detections of each plan under that mixture. Infinite for an impossible one.
    plan_shares: Array  # [P], the target's mixture


def list_hypotheses(game: SDATracking, start: Array, burns: int) -> Tables:
    """Every plan with up to `burns` burns, or as many burns as can be listed."""
    horizon = steps_left(game, start)
    return tables_for(fly(game, start, all_plans(horizon, listable_burns(horizon, burns))), game.num_actions[0])


def policy_shares(iterations: int) -> Array:
    """The later policies count for more, since they answer a better target."""
    ranks = np.arange(1.0, iterations + 1)
    return ranks / ranks.sum()


def solve(tables: Tables, iterations: int) -> Solved:
    """The target shifts its weight to the plans that have been detected least, and the observer responds each time."""
    is_possible = tables.flights.is_possible
    totals = np.where(is_possible, 0.0, np.inf)
    policies = np.empty((iterations, tables.policy_size), np.int8)
    mean_custody, plan_shares = totals.copy(), np.zeros(len(totals))
    for done, share in enumerate(policy_shares(iterations)):
        exponents = (totals.min() - totals) * (_RATE / np.sqrt(done + 1))
        weights = np.exp(np.maximum(exponents, _LEAST_EXPONENT)) * is_possible
        policies[done] = respond(tables, weights)
        custody = custody_under(tables, policies[done])
        totals += custody
        mean_custody += share * custody
        plan_shares += share / weights.sum() * weights
    return Solved(policies, mean_custody, _without_rare(plan_shares))


def _without_rare(shares: Array) -> Array:
    order = np.argsort(shares, kind="stable")
    shares = shares.copy()
    shares[order[np.cumsum(shares[order]) < _DROPPED]] = 0
    return shares / shares.sum()
