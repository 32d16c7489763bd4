"""A proven limit on the custody that any observer keeps against a mixture of plans.

After a detection the observer chooses one look for each step, and a plan pays only where it is first found. That is a
covering problem. Give each plan a price, pay all prices, and count at each step only what the best field's nodes are
worth beyond their plans' prices. Any prices give an upper bound (Lagrangian relaxation), and subgradients lower it.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.flights import fly, steps_left
from simaz_agent.tracking.plans import plans_of
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.rules import COAST
from simaz_envs.jit import helper_kernel, kernel

_ROUNDS = 100
_FIRST_STEP, _LAST_STEP = 2.0, 0.02  # Of a price, in detections.


class _Problem(NamedTuple):
    """K plans, sorted so that those that share a node are neighbours."""

    weights: Array  # [K]
    nodes: Array  # [horizon, K]
    burns: Array  # [horizon, K], those made before that step
    fields: Array
    rewards: Array
    values: Array  # [N]: a limit on the weighted detections from a detection there on
    prices: Array  # [K], for a unit of weight
    counts: Array  # [K]: how often each plan is paid beyond its price
    surpluses: Array  # [K], of the node that each plan is at
    scores: Array  # [fields]


@helper_kernel
def _end_of_node(nodes: Array, first: int, end: int) -> int:
    last = first + 1
    while last < end and nodes[last] == nodes[first]:
        last += 1
    return last


@helper_kernel
def _best_surplus(problem: Any, fields: Array, nodes: Array, first: int, end: int) -> float:
    """Of one step. It adds to the counts of the plans that have a part in it."""
    scores, row, best = problem.scores, first, -1
    while row < end:
        last, surplus, field = _end_of_node(nodes, row, end), problem.values[nodes[row]], fields[nodes[row]]
        if field >= 0:
            for plan in range(row, last):
                surplus -= problem.weights[plan] * problem.prices[plan]
            if surplus > 0.0:
                scores[field] += surplus
                best = field if best < 0 or scores[field] > scores[best] else best
            for plan in range(row, last):
                problem.surpluses[plan] = surplus
        row = last
    if best < 0:
        return 0.0
    most = scores[best]
    scores[:] = 0.0
    for plan in range(first, end):
        if fields[nodes[plan]] == best and problem.surpluses[plan] > 0.0:
            problem.counts[plan] += 1
    return most


@helper_kernel
def _set_first_prices(problem: Any, fields: Array, since: int, first: int, end: int) -> None:
    """So high that no node has a surplus."""
    problem.prices[first:end] = 0.0
    for nodes in problem.nodes[since + 1 :]:
        row = first
        while row < end:
            last, mass = _end_of_node(nodes, row, end), 0.0
            if fields[nodes[row]] >= 0:
                for plan in range(row, last):
                    mass += problem.weights[plan]
                for plan in range(row, last):
                    problem.prices[plan] = max(problem.prices[plan], problem.values[nodes[row]] / mass)
            row = last


@helper_kernel
def _search_limit(problem: Any, fields: Array, since: int, first: int, end: int) -> float:
    """For the plans from `first` to `end`, which were last detected together at step `since`."""
    _set_first_prices(problem, fields, since, first, end)
    least = np.inf
    for done in range(_ROUNDS if end - first > 1 else 1):
        problem.counts[first:end] = 0
        limit = 0.0
        for nodes in problem.nodes[since + 1 :]:
            limit += _best_surplus(problem, fields, nodes, first, end)
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (done / _ROUNDS)
        for plan in range(first, end):
            limit += problem.weights[plan] * problem.prices[plan]
            problem.prices[plan] = max(problem.prices[plan] + step * (problem.counts[plan] - 1), 0.0)
        least = min(least, limit)
    return least


@kernel
def _ceiling(problem: Any) -> float:
    count = len(problem.weights)
    for step in range(len(problem.nodes) - 1, -1, -1):
        nodes, first = problem.nodes[step], 0
        while first < count:
            end, fields = _end_of_node(nodes, first, count), problem.fields[problem.burns[step, first]]
            if fields[nodes[first]] >= 0:
                problem.values[nodes[first]] = _search_limit(problem, fields, step, first, end)
                for plan in range(first, end):
                    problem.values[nodes[first]] += problem.rewards[step] * problem.weights[plan]
            first = end
    return _search_limit(problem, problem.fields[0], -1, 0, count)


def ceiling(game: SDATracking, start: Array, actions: Array, weights: Array) -> float:
    """In discounted detections from `start` [28], against plans `actions` [n, horizon] with positive `weights` [n]."""
    actions, places = np.unique(actions[:, : steps_left(game, start)], axis=0, return_inverse=True)
    plans, flying = plans_of(actions)
    flights, count = fly(game, start, plans), len(actions)
    nodes = np.empty((plans.horizon, count), np.int64)
    for step in reversed(range(plans.horizon)):
        flying = np.where(actions[:, step] == COAST, flying, plans.parents[flying])
        nodes[step] = plans.nodes[flying] + step
    burns = np.cumsum(actions != COAST, axis=1) - (actions != COAST)
    problem = _Problem(
        weights=np.bincount(places.ravel(), weights) / weights.sum(),
        nodes=nodes,
        burns=np.ascontiguousarray(burns.T),
        fields=flights.fields,
        rewards=flights.rewards,
        values=np.zeros(plans.num_nodes),
        prices=np.empty(count),
        counts=np.empty(count, np.int64),
        surpluses=np.empty(count),
        scores=np.zeros(game.num_actions[0]),
    )
    return float(_ceiling(problem))
