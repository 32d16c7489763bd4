"""Error bars that count training seeds as well as episodes, and the equilibrium of a table of agents."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simaz_agent.exact.matrices import solve_matrix
from simaz_agent.records import Score
from simaz_envs.arrays import Array

NORMAL_95 = 1.96  # Half the width of a normal 95% interval, in standard errors.
_RARE_EPISODES = 5  # The fewest with which a rate is covered 90% of the time, whatever it is.
_ROUNDING = 1e-9  # Returns that differ by less than this share are equal.


class Estimate(NamedTuple):
    mean: float
    standard_error: float
    interval: float  # Half the width of the 95% interval.

    @classmethod
    def of(cls, score: Score) -> "Estimate":
        return cls(score["mean"], score["standard_error"], score["interval"])

    def as_score(self) -> Score:
        return {"mean": self.mean, "standard_error": self.standard_error, "interval": self.interval}


NOT_PLAYED = Estimate(math.nan, math.nan, math.nan)


def least_digits(scores: Iterable[Estimate]) -> int:
    """The decimals that keep the scores of a game with tiny rewards from printing as 0."""
    largest = max((abs(score.mean) + score.interval for score in scores), default=0.0)
    return min(2 - math.floor(math.log10(largest)), 15) if 1e-14 < largest < 0.01 else 0


def seed_blocks(episodes: int, seeds: int) -> list[slice]:
    """The episodes that each training seed plays."""
    edges = np.arange(seeds + 1) * episodes // seeds
    return [slice(int(edges[k]), int(edges[k + 1])) for k in range(seeds)]


def student_t(values: Array) -> Estimate:
    """The plain Student's t interval, for independent `values` [n] that are not episodes."""
    from scipy.special import stdtrit

    error = float(values.std(ddof=1)) / len(values) ** 0.5
    return Estimate(float(values.mean()), error, float(stdtrit(len(values) - 1, 0.975)) * error)


def estimate(samples: Array, seeds: int = 1, scale: float | None = None) -> Estimate:
    """Summarise per-episode `samples` [N], played in `seeds` blocks by independently trained agents.

    Each block has its own starts, so the block means are independent and vary for both reasons.
    Student's t over them is then the interval. A few means can agree by luck, so the interval
    from the episodes alone is its floor.

    Student's t is too sure of what is rare, so the interval also leaves room for a few more episodes like the
    farthest one, and for a few of a kind that was not seen. `scale` is how far from the mean those might lie.
    Without it, samples that are all equal are taken for a rate, whose scale is 1.
    """
    from scipy.special import stdtrit

    if np.isnan(samples).any():
        return NOT_PLAYED
    if scale is None:
        scale = 1.0 if np.ptp(samples) == 0 else 0.0
    count = len(samples)
    by_episode = by_seed = student_t(samples)
    if seeds > 1:
        by_seed = student_t(np.array([samples[block].mean() for block in seed_blocks(count, seeds)]))
    farthest = float(np.abs(samples - by_episode.mean).max())
    seen = farthest * _RARE_EPISODES / (count + _RARE_EPISODES)
    unseen = scale * (1 - 0.05 ** (1 / count))  # A higher rate would have shown in 95% of trials. About 3 / N.
    floor = max(seen, unseen)
    return Estimate(
        by_seed.mean,
        max(by_episode.standard_error, by_seed.standard_error, floor / float(stdtrit(count - 1, 0.975))),
        max(by_episode.interval, by_seed.interval, floor),
    )


def reach(samples: Array, seen: Array) -> float:
    """How far from the mean of `samples` [N] an unseen episode might lie, going by the returns `seen` in like play.

    If those never vary, it might be their opposite: a loss in place of a win.
    """
    mean = float(samples.mean())
    farthest = max(float(seen.max()) - mean, mean - float(seen.min()))
    return farthest if farthest > _ROUNDING * abs(mean) else 2 * abs(mean)


def estimate_returns(returns: Array) -> Estimate:
    """`estimate` for one seed's `returns` [N], where nothing else shows the scale of the game."""
    return estimate(returns, scale=reach(returns, returns))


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
