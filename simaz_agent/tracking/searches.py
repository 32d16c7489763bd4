"""Fixed ways of searching for the target: a good one against a mixture of plans, and what one keeps against each plan.

A detection shows the node that the target is at. Until the next one the observer learns only that it has missed, so
a whole policy is one list of looks for each node at which the target still has fuel, and one for the start.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.flights import Flights
from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel

# A plan that is still in the mosaic at the next step can wait, so this share of its value there is not at stake.
_PATIENCE = 0.7


class Tables(NamedTuple):
    """For a tree of all plans. An *open* plan has a burn left. The open plans come first, and so do their nodes."""

    flights: Flights
    num_fields: int
    num_open: int
    lists: Array  # [open nodes + 1]. In a policy, a node's look for step t is at this plus t. The start's comes last.
    policy_size: int
    chances: Array  # [N], the discounted steps from each node on at which its plan can be detected


@kernel
def _count_chances(flights: Any, chances: Array) -> None:
    plans = flights.plans
    for plan in range(len(plans.parents)):
        total = 0.0
        for step in range(plans.horizon - 1, plans.steps[plan], -1):
            node = plans.nodes[plan] + step
            if flights.fields[plans.burns[plan], node] >= 0:
                total += flights.rewards[step]
            chances[node] = total


def tables_for(flights: Flights, num_fields: int) -> Tables:
    plans = flights.plans
    num_open = int((plans.burns < plans.burns[-1]).sum())
    ends = np.cumsum(plans.horizon - 1 - np.append(plans.node_steps(num_open), -1))
    _count_chances(flights, chances := np.empty(plans.num_nodes))
    return Tables(flights, num_fields, num_open, ends - plans.horizon, int(ends[-1]), chances)


class _Scratch(NamedTuple):
    values: Array  # [open nodes]: the weighted detections from a detection there on
    masses: Array  # [P]: the weight of each plan and of those that begin with it
    lost: Array  # [2 P]: the plans that the looks so far would have missed
    scores: Array  # [fields]


@inline_kernel
def _value(tables: Any, weights: Array, scratch: Any, plan: int, node: int) -> float:
    return scratch.values[node] if plan < tables.num_open else weights[plan] * tables.chances[node]


@inline_kernel
def _best_field(tables: Any, weights: Array, scratch: Any, fields: Array, count: int, step: int) -> int:
    plans, scores, best = tables.flights.plans, scratch.scores, tables.num_fields // 2
    for plan in scratch.lost[:count]:
        node = plans.nodes[plan] + step
        if fields[node] >= 0:
            scores[fields[node]] += _value(tables, weights, scratch, plan, node)
            if step + 1 < plans.horizon and fields[node + 1] >= 0:
                scores[fields[node]] -= _PATIENCE * _value(tables, weights, scratch, plan, node + 1)
    most = 0.0
    for plan in scratch.lost[:count]:
        field = np.int64(fields[plans.nodes[plan] + step])
        if field >= 0:
            if scores[field] > most:
                best, most = field, scores[field]
            scores[field] = 0.0
    return best


@inline_kernel
def _add_children(plans: Any, lost: Array, count: int, node: int) -> int:
    for child in range(plans.children[node], plans.children[node + 1]):
        lost[count] = child
        count += 1
    return count


@inline_kernel
def _search(tables: Any, weights: Array, scratch: Any, track: int, since: int, policy: Array, at: int) -> float:
    """Write the looks that follow a detection of the plan `track` at step `since`. Returns their weighted value."""
    plans, lost, total = tables.flights.plans, scratch.lost, 0.0
    fields, lost[0] = tables.flights.fields[plans.burns[track]], track
    count = _add_children(plans, lost, 1, plans.nodes[track] + since) if since >= 0 else 1
    for step in range(since + 1, plans.horizon):
        policy[at + step] = look = _best_field(tables, weights, scratch, fields, count, step)
        kept, end = 0, count
        for place in range(count):
            plan = lost[place]
            node = plans.nodes[plan] + step
            if fields[node] == look:
                total += _value(tables, weights, scratch, plan, node)
            else:
                lost[kept] = plan
                kept += 1
                if plan < tables.num_open:
                    end = _add_children(plans, lost, end, node)
        for place in range(count, end):
            lost[kept + place - count] = lost[place]
        count = kept + end - count
    return total


@kernel
def _respond(tables: Any, weights: Array, scratch: Any, policy: Array) -> None:
    flights, plans = tables.flights, tables.flights.plans
    for plan in range(tables.num_open - 1, -1, -1):
        for step in range(plans.horizon - 1, plans.steps[plan], -1):
            node = plans.nodes[plan] + step
            for child in range(plans.children[node], plans.children[node + 1]):
                scratch.masses[plan] += scratch.masses[child]
            if flights.fields[plans.burns[plan], node] >= 0:
                later = _search(tables, weights, scratch, plan, step, policy, tables.lists[node])
                scratch.values[node] = flights.rewards[step] * scratch.masses[plan] + later
    _search(tables, weights, scratch, 0, -1, policy, tables.lists[-1])


def respond(tables: Tables, weights: Array) -> Array:
    """A policy against plans with those `weights` [P]. Each look is greedy, by what a detection would be worth."""
    count = len(weights)
    scratch = _Scratch(
        np.zeros(len(tables.lists)), weights.copy(), np.empty(2 * count, np.int64), np.zeros(tables.num_fields)
    )
    policy = np.full(tables.policy_size, tables.num_fields // 2, np.int8)
    _respond(tables, weights, scratch, policy)
    return policy


@kernel
def _follow(tables: Any, policy: Array, lists: Array, tracks: Array, custody: Array) -> None:
    """Each plan takes over its parent's list of looks, the burns of its track and its custody so far."""
    flights, plans = tables.flights, tables.flights.plans
    for plan in range(len(custody)):
        at, track, total = lists[plan], tracks[plan], custody[plan]
        for step in range(plans.steps[plan] + 1, plans.horizon):
            node = plans.nodes[plan] + step
            if flights.fields[track, node] == policy[at + step]:
                if plan >= tables.num_open:
                    total += tables.chances[node]
                    break
                at, track, total = tables.lists[node], plans.burns[plan], total + flights.rewards[step]
            if plan < tables.num_open:
                for child in range(plans.children[node], plans.children[node + 1]):
                    lists[child], tracks[child], custody[child] = at, track, total
        custody[plan] = total


def custody_under(tables: Tables, policy: Array) -> Array:
    """The discounted detections [P] that `policy` makes of each plan."""
    count = tables.flights.plans.count
    custody = np.zeros(count)
    _follow(tables, policy, np.full(count, tables.lists[-1]), np.zeros(count, np.int64), custody)
    return custody
