"""Solving the starts that `belief` meets, from its first views, and keeping what its episodes need of them."""

from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from simaz_agent.search.forest import count_threads
from simaz_agent.tracking.flights import Flights, burns_in
from simaz_agent.tracking.searches import Tables
from simaz_agent.tracking.solver import list_hypotheses, solve
from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.geometry import frames
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.games.sda_tracking.views import VIEW, states_seen
from simaz_envs.policies.memory import Shared

_KEPT_BYTES = 200e6
_FEW_STARTS = 8  # Of so few, all the policies are kept, since they are likely to come up again.


@dataclass(frozen=True, eq=False)
class Planned(Shared):
    """For one start. Steps count from there."""

    horizon: int
    members: Array  # [m], rising: the iterations whose policies are kept
    policies: Array  # [m, policy size]
    lists: Array  # As in `Tables`.
    nodes: Array  # [open plans], as in `Plans`
    first_steps: Array  # [open plans], at which a track can first be each of them
    signatures: Array  # [open nodes, 6]
    plans: Array  # [k, horizon], the target's, sorted
    plan_shares: Array  # [k]

    @property
    def nbytes(self) -> int:
        return sum(getattr(part, "nbytes", 0) for part in vars(self).values())


def signatures(game: SDATracking, observers: Array, others: Array) -> Array:
    """Each of `others` [n, 6] relative to its observer [n, 6], in that one's R, T, N frame and in units of a burn."""
    axes = frames(observers[:, :3], observers[:, 3:])
    apart = np.einsum("kni,nvi->nvk", axes, (others - observers).reshape(-1, 2, 3))
    return (apart / np.array([[game.config.dt], [1.0]]) / game.config.target_burn).reshape(-1, 6)


def _open_signatures(game: SDATracking, flights: Flights, num_open: int) -> Array:
    steps = flights.plans.node_steps(num_open)
    return signatures(game, flights.observer[steps, :6], flights.targets[: len(steps), :6]).astype(np.float32)


def _first_steps(tables: Tables) -> Array:
    """A burn shows in a detection at the next step, and so in the track of the one after."""
    flights, own = tables.flights, slice(tables.num_open)
    return np.where(flights.is_possible[own], flights.plans.steps[own] + 2, flights.plans.horizon)


class Planner:
    """The observer takes the target's tank to be full. The target knows its own."""

    def __init__(self, game: SDATracking, iterations: int, threads: int | None) -> None:
        self.game, self.iterations, self._threads = game, iterations, threads
        self._kept: OrderedDict[bytes, Planned] = OrderedDict()

    def _solve(self, view: Array, members: Array) -> Planned:
        start = states_seen(self.game.config, view[None])[0]
        burns = burns_in(self.game, start[STATE.target_fuel] * (1 + 1e-6))  # The view has rounded the fuel.
        start[STATE.target_fuel] = burns * self.game.config.target_burn
        tables = list_hypotheses(self.game, start, burns)
        solved, plans = solve(tables, self.iterations), tables.flights.plans
        played = np.flatnonzero(solved.plan_shares)
        actions, order = np.unique(plans.actions(played), axis=0, return_index=True)
        return Planned(
            horizon=plans.horizon,
            members=members,
            policies=solved.policies[members],
            lists=tables.lists,
            nodes=plans.nodes[: tables.num_open].copy(),
            first_steps=_first_steps(tables),
            signatures=_open_signatures(self.game, tables.flights, tables.num_open),
            plans=actions,
            plan_shares=solved.plan_shares[played[order]],
        )

    def prepare(self, views: Array, seat: int, members: Array | None) -> Array:
        """A `Planned` [n] for each first view [n, F]. It holds the policy of that episode's member [n], or all."""
        views = views.copy()
        views[:, VIEW.is_detected : VIEW.fuel] = 0  # So that both seats ask for the same start.
        if seat == 0:
            views[:, VIEW.fuel] = self.game.config.target_delta_v > 0
        distinct, places = np.unique(views, axis=0, return_inverse=True)
        places, everyone = places.ravel(), np.arange(self.iterations)

        def find(index: int) -> Planned:
            kept = self._kept.get(distinct[index].tobytes())
            wanted = everyone if members is None else np.unique(members[places == index])
            if kept and (seat == 1 or np.isin(wanted, kept.members).all()):
                return kept
            wanted = np.union1d(wanted, kept.members) if kept else wanted
            return self._solve(distinct[index], everyone if len(distinct) <= _FEW_STARTS else wanted)

        found = np.empty(len(distinct), object)
        with ThreadPoolExecutor(count_threads(self._threads)) as pool:
            try:
                found[:] = list(pool.map(find, range(len(distinct))))
            finally:
                pool.shutdown(cancel_futures=True)  # So that an interrupt need not wait for the whole batch.
        self._keep(distinct, found)
        return found[places]

    def _keep(self, views: Array, found: Array) -> None:
        for view, planned in zip(views, found, strict=True):
            self._kept[view.tobytes()] = planned
            self._kept.move_to_end(view.tobytes())
        size = sum(planned.nbytes for planned in self._kept.values())
        while size > _KEPT_BYTES and len(self._kept) > 1:
            size -= self._kept.popitem(last=False)[1].nbytes
