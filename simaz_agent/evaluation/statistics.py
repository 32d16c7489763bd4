"""Error bars that count training seeds as well as episodes, and a ranking that survives cycles."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simaz_agent.exact.matrices import solve_matrix
from simaz_agent.records import Score
from simaz_envs.arrays import Array


class Estimate(NamedTuple):
    mean: float
    standard_error: float
    interval: float  # Half the width of the 95% interval.

    @classmethod
    def of(cls, score: Score) -> "Estimate":
        return cls(score["mean"], score["standard_error"], score["interval"])

    def as_score(self) -> Score:
        return {"mean": self.mean, "standard_error": self.standard_error, "interval": self.interval}


def least_digits(scores: Iterable[Estimate]) -> int:
    """The decimals that keep the scores of a game with tiny rewards from printing as 0."""
    largest = max((abs(score.mean) + score.interval for score in scores), default=0.0)
    return min(2 - math.floor(math.log10(largest)), 15) if 1e-14 < largest < 0.01 else 0


def seed_blocks(episodes: int, seeds: int) -> list[slice]:
    """The episodes that each training seed plays."""
    edges = np.arange(seeds + 1) * episodes // seeds
    return [slice(int(edges[k]), int(edges[k + 1])) for k in range(seeds)]


def estimate(samples: Array, seeds: int = 1) -> Estimate:
    """Summarise per-episode `samples` [N], played in `seeds` blocks by independently trained agents.

    Each block has its own starts, so the block means are independent and vary for both reasons.
    Student's t over them is then the interval. A few means can agree by luck, so the interval
    from the episodes alone is its floor.
    """
    from scipy.special import stdtrit

    groups = [samples]
    if seeds > 1:
        groups.append(np.array([samples[block].mean() for block in seed_blocks(len(samples), seeds)]))
    errors = [float(group.std(ddof=1)) / len(group) ** 0.5 for group in groups]
    widths = [float(stdtrit(len(group) - 1, 0.975)) * error for group, error in zip(groups, errors, strict=True)]
    return Estimate(float(groups[-1].mean()), max(errors), max(widths))


def nash_mixture(advantage: Array) -> Array:
    """The maximum-entropy equilibrium [M] of an antisymmetric matrix (Balduzzi et al., 2018).

    The dual of "most entropy, with no agent gaining over the mixture" is smooth. A tiny slack
    keeps its optimum finite when some agents get no weight.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    # An agent that loses to one equilibrium is in none. Left in, its losses would set the scale for all.
    some = solve_matrix(advantage).row_strategy
    contends = (some > 0) | (advantage @ some >= -1e-6 * (np.abs(advantage) @ some))
    gains, slack = advantage[:, contends], 1e-7  # [M, contenders]
    sizes = np.abs(gains).max(axis=1, keepdims=True)
    gains = gains / np.where(sizes > 0, sizes, 1)

    def dual(multipliers: Array) -> tuple[float, Array]:
        logits = -multipliers @ gains
        return logsumexp(logits) + slack * multipliers.sum(), slack - gains @ softmax(logits)

    bounds = [(0, None)] * len(gains)
    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 10_000}
    weights = np.zeros(len(gains))
    weights[contends] = softmax(-minimize(dual, weights, jac=True, bounds=bounds, options=options).x @ gains)
    is_equilibrium = (advantage @ weights <= 1e-4 * (np.abs(advantage) @ weights) + 1e-6 * sizes[:, 0]).all()
    return weights if is_equilibrium else some
