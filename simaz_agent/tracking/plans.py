"""Sets of burn plans, as trees that share their beginnings. Steps count from the start that the plans are for."""

import functools
import math
from typing import NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.rules import COAST, MOVES

MOST_NODES = 1_000_000  # In a tree of all plans.
_DIRECTIONS = MOVES - 1


class Plans(NamedTuple):
    """P plans over `horizon` steps. Plan 0 never burns, and each other adds one later burn to its parent.

    A plan has a *node* at each step after its last burn. The N nodes are numbered plan by plan, and the plans are
    sorted by the node at which they leave their parents. So those with fewer burns come first.
    """

    horizon: int
    parents: Array  # [P]
    steps: Array  # [P], of the last burn, or -1
    moves: Array  # [P], that burn's action
    burns: Array  # [P], how many it makes
    nodes: Array  # [P]. Its node at step t is this plus t.
    children: Array  # [N + 1]. The plans that leave at node k are those from `children[k]` to `children[k + 1]`.

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.parents)

    @property
    def num_nodes(self) -> int:
        return len(self.children) - 1

    def node_steps(self, count: int) -> Array:
        """The step of each node of the first `count` plans."""
        return np.nonzero(np.arange(self.horizon) > self.steps[:count, None])[1]

    def actions(self, chosen: Array) -> Array:
        """The target's actions [n, horizon] under the `chosen` plans [n]."""
        actions, rows = np.full((len(chosen), self.horizon), COAST, np.int8), np.arange(len(chosen))
        while len(rows := rows[chosen > 0]):
            chosen = chosen[chosen > 0]
            actions[rows, self.steps[chosen]] = self.moves[chosen]
            chosen = self.parents[chosen]
        return actions


def _assembled(horizon: int, levels: list[tuple[Array, Array, Array]]) -> Plans:
    """From the parents, steps and moves of the plans with one burn, of those with two, and so on."""
    levels = [(np.array([-1]), np.array([-1]), np.array([COAST])), *levels]
    parents, steps, moves = (np.concatenate(part).astype(np.int64) for part in zip(*levels, strict=True))
    burns = np.repeat(np.arange(len(levels)), [len(level[0]) for level in levels])
    ends = np.cumsum(horizon - 1 - steps)
    nodes = ends - horizon
    children = 1 + np.searchsorted(nodes[parents[1:]] + steps[1:], np.arange(ends[-1] + 1))
    return Plans(horizon, parents, steps, moves, burns, nodes, children)


def count_plans(horizon: int, burns: int) -> int:
    return sum(math.comb(horizon, made) * _DIRECTIONS**made for made in range(min(burns, horizon) + 1))


def listable_burns(horizon: int, burns: int) -> int:
    """How many of `burns` a tree of all plans can hold."""
    nodes = horizon
    for made in range(1, min(burns, horizon) + 1):
        nodes += math.comb(horizon, made + 1) * _DIRECTIONS**made
        if nodes > MOST_NODES:
            return made - 1
    return min(burns, horizon)


@functools.lru_cache(maxsize=4)
def all_plans(horizon: int, burns: int) -> Plans:
    """Those with at most `burns` burns."""
    levels, first, last_steps = [], 0, np.array([-1])
    for _ in range(burns):
        is_later = np.arange(horizon) > last_steps[:, None]
        parents, steps, moves = np.nonzero(np.repeat(is_later[:, :, None], _DIRECTIONS, axis=2))
        levels.append((first + parents, steps, moves + 1))
        first, last_steps = first + len(last_steps), steps
    return _assembled(horizon, levels)


def plans_of(actions: Array) -> tuple[Plans, Array]:
    """The smallest tree that holds the plans `actions` [n, horizon], and the number [n] of each in it."""
    horizon = actions.shape[1]
    rank = np.cumsum(actions != COAST, axis=1) * (actions != COAST)
    levels, numbers, first = [], np.zeros(len(actions), np.int64), 1
    for burn in range(1, int(rank.max(initial=0)) + 1):
        rows, steps = np.nonzero(rank == burn)
        keys, places = np.unique((numbers[rows] * horizon + steps) * MOVES + actions[rows, steps], return_inverse=True)
        levels.append((keys // MOVES // horizon, keys // MOVES % horizon, keys % MOVES))
        numbers[rows], first = first + places, first + len(keys)
    return _assembled(horizon, levels), numbers


def numbers_in(plans: Plans, actions: Array) -> Array:
    """The number [n] of each of `actions` [n, horizon], in a tree from `all_plans` that holds them."""
    numbers = np.zeros(len(actions), np.int64)
    for step, moves in enumerate(actions.T):
        rows = np.flatnonzero(moves != COAST)
        numbers[rows] = plans.children[plans.nodes[numbers[rows]] + step] + moves[rows] - 1
    return numbers
