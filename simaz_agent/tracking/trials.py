"""Any observer against a whole tree of plans at once. Plans that it has not told apart share one of its episodes."""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.tracking.episodes import Members
from simaz_agent.tracking.flights import Flights
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.rules import COAST
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.jit import kernel
from simaz_envs.policies.memory import branch_rows
from simaz_envs.policies.player import Player

_MOST_PAIRS = 40_000  # Of a draw and a plan, in one batch.


class Trial(NamedTuple):
    custody: Array  # [P], each plan's discounted detections, as a mean over the draws. Infinite for an impossible one.
    has_mixed: bool  # Whether any strategy of the observer was mixed.


class _Episodes(NamedTuple):
    """The observer's, at the next step."""

    earlier: Array  # The episode that each continues.
    nodes: Array  # Of a plan that leads to it.
    tracks: Array  # The burns of its track.


@kernel
def _judge(
    flights: Any, step: int, episode_of: Array, tracks: Array, strategies: Array, looks: Array, custody: Array, out: Any
) -> int:
    """One step of all plans under all draws, whose episodes `episode_of` [D, P] change. Returns how many follow.

    A plan earns its chance of detection, which has less variance than the drawn look's outcome.
    """
    plans, (following, after_miss), count = flights.plans, out, 0
    for draw in range(len(episode_of)):
        for plan in range(len(plans.parents)):
            if plans.steps[plan] >= step:
                continue
            node, episode = plans.nodes[plan] + step, episode_of[draw, plan]
            field = flights.fields[tracks[episode], node]
            if field >= 0:
                custody[draw, plan] += flights.rewards[step] * strategies[episode, field]
            is_detected = field == looks[episode]
            if is_detected or after_miss[episode] < 0:
                following.earlier[count], following.nodes[count] = episode, node
                following.tracks[count] = plans.burns[plan] if is_detected else tracks[episode]
                if not is_detected:
                    after_miss[episode] = count
                count += 1
            episode_of[draw, plan] = count - 1 if is_detected else after_miss[episode]
            for child in range(plans.children[node], plans.children[node + 1]):
                episode_of[draw, child], custody[draw, child] = episode_of[draw, plan], custody[draw, plan]
    return count


def _try_batch(player: Player, start: Array, flights: Flights, draws: int, rngs: list[np.random.Generator]) -> Trial:
    """`player` has begun `draws` episodes. The custody is for each of them [D, P]."""
    plans, (own_rng, look_rng) = flights.plans, rngs
    states = np.tile(start, (draws, 1))
    episode_of = np.repeat(np.arange(draws)[:, None], plans.count, axis=1)
    custody, tracks, has_mixed = np.zeros(episode_of.shape), np.zeros(draws, np.int64), False
    for step in range(plans.horizon):
        decision = player.decide(states, own_rng)
        strategies = np.ascontiguousarray(decision.strategies, np.float64)
        looks = np.asarray(player.draw(decision, look_rng), np.int64)
        player.note(looks)
        has_mixed = has_mixed or int(np.count_nonzero(strategies)) > len(looks)
        following = _Episodes(*np.empty((3, episode_of.size), np.int64))
        count = _judge(
            flights, step, episode_of, tracks, strategies, looks, custody, (following, np.full(len(looks), -1))
        )
        if step + 1 < plans.horizon:
            earlier, nodes, tracks = (part[:count] for part in following)
            states = states[earlier]
            states[:, STATE.target_x : STATE.sun_x] = flights.targets[nodes]
            states = player.game.step(states, looks[earlier], np.full(count, COAST))[0]
            player.branch(earlier)
    return Trial(custody, has_mixed)


def try_plans(
    observer: Player, start: Array, flights: Flights, draws: int | Members, rngs: list[np.random.Generator]
) -> Trial:
    """Play `draws` episodes against each plan from `start` [28]. `rngs` are the observer's own, and its looks'."""
    shares = np.full(draws, 1 / draws) if isinstance(draws, int) else draws.shares
    most = max(_MOST_PAIRS // flights.plans.count, 1)
    custody, has_mixed = np.zeros(flights.plans.count), False
    for rows in np.split(np.arange(len(shares)), range(most, len(shares), most)):
        if isinstance(draws, int):
            player = observer.begin(len(rows), rngs[0])
        else:
            player = observer.begin(len(rows), rngs[1])  # What it draws here is replaced.
            player.memory = branch_rows(draws.memory, rows)
        batch = _try_batch(player, start, flights, len(rows), rngs)
        custody, has_mixed = custody + shares[rows] @ batch.custody, has_mixed or batch.has_mixed
    return Trial(np.where(flights.is_possible, custody, np.inf), has_mixed)
