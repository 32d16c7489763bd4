"""Ranking by Nash averaging, with intervals that allow for the doubt in the equilibrium."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simaz_agent.evaluation.statistics import NORMAL_95, Estimate, estimate, nash_mixture
from simaz_agent.search.matrix import solve_batch
from simaz_envs.arrays import Array

_DRAWS = 1000
_STREAM = 98  # Clear of the arena's and the replays'.
_ROW_SHARE = 0.3  # Of the variance of a drawn cell.


class Standing(NamedTuple):
    name: str
    weight: float  # In the maximum-entropy equilibrium of the seat-balanced matrix. Exact copies share theirs.
    nash_average: Estimate  # Seat-balanced utility against that equilibrium.
    mean_utility: Estimate  # Seat-balanced, against all other agents alike.


class Gains(NamedTuple):
    """The seat-balanced returns of M agents whose pairings are all complete."""

    samples: Array  # [M, M, N], the row's
    scales: Array  # [M, M], how far from its pairing's mean an unseen episode might lie
    seeds: Array  # [M], the counts of training seeds

    def among(self, agents: Array) -> "Gains":
        pairs = np.ix_(agents, agents)
        return Gains(self.samples[pairs], self.scales[pairs], self.seeds[agents])

    def against(self, row: int, shares: Array) -> Estimate:
        """An agent's utility against a fixed mixture `shares` [M]."""
        seeds = max(self.seeds[row], self.seeds[shares > 0].max(initial=1))
        return estimate(shares @ self.samples[row], int(seeds), float(shares @ self.scales[row]))

    def cells(self) -> tuple[Array, Array]:
        """Each pairing's mean [M, M] and interval [M, M]."""
        means, intervals = np.zeros((2, *self.scales.shape))
        for pair in combinations(range(len(self.seeds)), 2):
            seeds = int(self.seeds[list(pair)].max())
            means[pair], _, intervals[pair] = estimate(self.samples[pair], seeds, float(self.scales[pair]))
        return means - means.T, intervals + intervals.T


def complete_agents(returns: Array) -> Array:
    """The indices of a large set of agents among which no episode of `returns` [M, M, N] is missing."""
    is_missing = np.isnan(returns.sum(axis=2))  # [M, M]
    agents = np.flatnonzero(~is_missing.diagonal())
    while (gaps := is_missing[np.ix_(agents, agents)]).any():
        counts = gaps.sum(axis=0) + gaps.sum(axis=1)
        last_of_the_worst = np.flatnonzero(counts == counts.max())[-1]
        agents = np.delete(agents, last_of_the_worst)
    return agents


def rank_by_nash_average(names: Sequence[str], gains: Gains, seed: int) -> list[Standing]:
    """Best first. Exact copies enter the equilibrium as one agent, since entropy would favour the many."""
    originals, kinds, copies = np.unique(_originals(gains.samples), return_inverse=True, return_counts=True)
    distinct = gains.among(originals)
    means, intervals = distinct.cells()
    weights = nash_mixture(means).round(4)
    weights /= weights.sum()

    doubts = _doubts(means, intervals, weights, np.random.default_rng([seed, _STREAM]))
    averages = [_widened(distinct.against(kind, weights), doubt) for kind, doubt in enumerate(doubts)]
    standings = []
    for kind in _order(weights, averages, means, intervals):
        for row in np.flatnonzero(kinds == kind).tolist():
            others = np.full(len(names), 1 / max(len(names) - 1, 1))
            others[row] = 0
            weight = float(weights[kind] / copies[kind])
            standings.append(Standing(names[row], weight, averages[kind], gains.against(row, others)))
    return standings


def _originals(samples: Array) -> list[int]:
    """For each agent, the first one that gained the same in every episode of `samples` [M, M, N]."""
    originals = []
    for row, own in enumerate(samples):
        alike = (other for other in range(row) if np.array_equal(samples[other], own))
        originals.append(next(alike, row))
    return originals


def _doubts(means: Array, intervals: Array, weights: Array, rng: np.random.Generator) -> Array:
    """How far each Nash average [M] may move, over the matrices that `intervals` [M, M] allow.

    Part of the luck falls on an agent's whole row, as a training seed's does. A mixture would average out
    luck that fell on each pairing alone, and the lucky winner of a close field would then look too sure.
    """
    count = len(means)
    if not intervals.any():
        return np.zeros(count)
    accuracy = 0.01 * intervals[intervals > 0].min()  # More would call for the slow solver, and change nothing.
    luck = rng.normal(0, np.sqrt(1 - _ROW_SHARE), (_DRAWS, count, count))
    luck += rng.normal(0, np.sqrt(_ROW_SHARE), (_DRAWS, count, 1))
    noise = (luck - luck.transpose(0, 2, 1)) / np.sqrt(2)
    matrices = means + noise * intervals / NORMAL_95  # [draws, M, M]
    _, strategies = solve_batch(matrices, np.ones((_DRAWS, 2 * count), dtype=bool), accuracy)
    averages = np.einsum("dab,db->da", matrices, strategies[:, count:])  # [draws, M]
    ends = np.quantile(averages, [0.025, 0.975], axis=0)  # [2, M]
    return np.abs(ends - means @ weights).max(axis=0)


def _widened(score: Estimate, doubt: float) -> Estimate:
    if doubt <= score.interval:
        return score
    return Estimate(score.mean, max(score.standard_error, float(doubt) / NORMAL_95), float(doubt))


def _are_alike(first: int, second: int, means: Array, intervals: Array) -> bool:
    """Whether two agents' intervals overlap against every opponent."""
    room = intervals[first] + intervals[second]  # [M]
    room[[first, second]] *= 2  # Their own pairing has one interval, so chance would often part them there.
    return bool((np.abs(means[first] - means[second]) <= room).all())


def _order(weights: Array, averages: Sequence[Estimate], means: Array, intervals: Array) -> list[int]:
    """Agents with weight come first, and near copies among them stand together by their summed weight."""
    by_weight = np.argsort(-weights, kind="stable").tolist()
    groups: list[list[int]] = []
    for row in by_weight[: np.count_nonzero(weights)]:
        alike = [group for group in groups if all(_are_alike(row, other, means, intervals) for other in group)]
        if alike:
            alike[0].append(row)
        else:
            groups.append([row])
    groups.sort(key=lambda group: -weights[group].sum())
    weightless = sorted(np.flatnonzero(weights == 0).tolist(), key=lambda row: -averages[row].mean)
    return [row for group in groups for row in group] + weightless
