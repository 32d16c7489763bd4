"""Every plan flown from one start: where the target is at each node, and which look would find it."""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.plans import Plans
from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.motion import FUEL_SLACK, Craft, Scene, burn_and_coast, load
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.mosaic import NO_FIELD, direction, field_of, is_detectable, mosaic_around
from simaz_envs.games.sda_tracking.rules import COAST, write_orbit
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.jit import inline_kernel, kernel


class Flights(NamedTuple):
    """The track is always the orbit of a plan that the true one begins with, so it is known by its number of burns."""

    plans: Plans
    observer: Array  # [horizon, 7], its position, velocity and fuel, in m and m/s
    targets: Array  # [N, 7]
    fields: Array  # [burns + 1, N]. The look that detects a node while the track has that many burns, or `NO_FIELD`.
    is_possible: Array  # [P]. False if the rules refuse one of its burns, which makes it another plan's double.
    rewards: Array  # [horizon], for a detection at each step, discounted


def burns_in(game: SDATracking, fuel: float) -> int:
    return int(fuel / game.config.target_burn + FUEL_SLACK)


def steps_left(game: SDATracking, start: Array) -> int:
    return min(game.max_cycles, game.config.horizon - int(start[STATE.step]))


@inline_kernel
def _craft(row: Array) -> Craft:
    return Craft(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inline_kernel
def _store(row: Array, craft: Craft) -> None:
    write_orbit(row, 0, craft)
    row[6] = craft.fuel


@kernel
def _fly(packed: Array, start: Array, flights: Any) -> None:
    rules, (plans, observers, targets, fields, is_possible, _) = packed[0], flights
    observer, target, sun = load(start)
    for step in range(plans.horizon):
        _store(observers[step], observer)
        observer = burn_and_coast(rules, observer, COAST, rules.target_burn)

    for plan in range(len(plans.parents)):
        if plan:
            before = _craft(targets[plans.nodes[plans.parents[plan]] + plans.steps[plan]])
            target = burn_and_coast(rules, before, plans.moves[plan], rules.target_burn)
            is_possible[plan] = is_possible[plans.parents[plan]] and target.fuel < before.fuel
        for step in range(plans.steps[plan] + 1, plans.horizon):
            node, observer = plans.nodes[plan] + step, _craft(observers[step])
            _store(targets[node], target)
            if is_detectable(rules, Scene(observer, target, sun)):
                fields[plans.burns[plan], node] = int(rules.mosaic_size) ** 2 // 2
                sight, track = direction(observer, target), plans.parents[plan]
                while track >= 0:
                    centre = direction(observer, _craft(targets[plans.nodes[track] + step]))
                    fields[plans.burns[track], node] = field_of(rules, mosaic_around(observer, centre), sight)
                    track = plans.parents[track]
            target = burn_and_coast(rules, target, COAST, rules.target_burn)


def fly(game: SDATracking, start: Array, plans: Plans) -> Flights:
    """From a `start` [28] in which the track is the target's orbit."""
    flights = Flights(
        plans,
        observer=np.empty((plans.horizon, 7)),
        targets=np.empty((plans.num_nodes, 7)),
        fields=np.full((plans.burns[-1] + 1, plans.num_nodes), NO_FIELD, np.int8),
        is_possible=np.ones(plans.count, bool),
        rewards=game.discount ** np.arange(plans.horizon, dtype=np.float64),
    )
    _fly(game.world.rules, start, flights)
    return flights
