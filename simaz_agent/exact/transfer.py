"""Regret matching on one matrix game, with the paper's approximate regret transfer (Theorem 1)."""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.exact.matrices import check_payoffs
from simaz_agent.limits import MAX_TOTAL_STEPS
from simaz_envs.arrays import Array, check_shape
from simaz_envs.jit import allocating_kernel
from simaz_envs.settings import check_count, check_real


class MatchingResult(NamedTuple):
    """Averages over `iterations`, for the row player and the column player. Replace fields to model fitting error."""

    strategies: tuple[Array, Array]
    regrets: tuple[Array, Array]
    joint: Array  # [A1, A2], the mean of the strategies' outer products; gives the regret in any other game.
    iterations: float


@allocating_kernel
def _match(payoffs: Array, iterations: int, regrets_1: Array, regrets_2: Array, joint: Array) -> None:
    first, second = np.empty(len(regrets_1)), np.empty(len(regrets_2))
    for _ in range(iterations):
        for regrets, strategy in ((regrets_1, first), (regrets_2, second)):
            total = 0.0
            for a in range(len(regrets)):
                total += max(regrets[a], 0.0)
            for a in range(len(regrets)):
                strategy[a] = max(regrets[a], 0.0) / total if total > 0.0 else 1 / len(regrets)
        value = 0.0
        for a, b in np.ndindex(len(first), len(second)):
            joint[a, b] += first[a] * second[b]
            value += float(first[a] * second[b] * payoffs[a, b])
        for a, b in np.ndindex(len(first), len(second)):
            regrets_1[a] += second[b] * (payoffs[a, b] - value)
            regrets_2[b] += first[a] * (value - payoffs[a, b])


def max_transfer_weight(prior: MatchingResult, payoff_range: float) -> float:
    """How much of an earlier result the paper's condition lets a new game take over.

    Args:
        prior: From `regret_matching`.
        payoff_range: The largest payoff less the smallest, over both games.

    Returns:
        The largest w with `Phi(w T1 R) <= w T1 |A| range²` for both players; infinite if no regret is positive.

    Raises:
        ValueError: `payoff_range` is negative.
    """
    payoff_range = check_real("payoff_range", payoff_range, low=0)
    potentials = [(len(own), float(np.square(np.maximum(own, 0)).sum())) for own in prior.regrets]
    return min(count * payoff_range**2 / (prior.iterations * phi) if phi else np.inf for count, phi in potentials)


def regret_matching(
    payoffs: Any,
    iterations: int,
    prior: MatchingResult | None = None,
    weight: float = 1.0,
    payoff_range: float | None = None,
) -> MatchingResult:
    """Run plain regret matching on expected payoffs, from zero or from an earlier result.

    Args:
        payoffs: [A1, A2]. The row player maximises.
        iterations: How many to add.
        prior: An earlier result, perhaps for another game.
        weight: The share of its iterations that it counts for.
        payoff_range: It must cover both games. By default it is this game's, which is the stricter choice.

    Returns:
        The average `strategies` and `regrets` of both players, their `joint` play, and the weighted `iterations`.

    Raises:
        ValueError: `weight` breaks the theorem's condition, or a shape is wrong.
    """
    payoffs, iterations = (
        check_payoffs(payoffs, (2,)),
        check_count("iterations", iterations, low=1, high=MAX_TOTAL_STEPS),
    )
    mass, joint = 0.0, np.zeros(payoffs.shape)
    regrets, sums = ([np.zeros(count) for count in payoffs.shape] for _ in range(2))
    if prior is not None:
        mass = check_real("weight", weight, low=0) * check_real("the prior's iterations", prior.iterations, above=0)
        for seat, count in enumerate(payoffs.shape):
            regrets[seat] += mass * check_shape("the prior's regrets", prior.regrets[seat], (count,))
            sums[seat] += mass * check_shape("the prior's strategies", prior.strategies[seat], (count,))
        if not np.isfinite(np.concatenate(regrets + sums)).all():
            raise ValueError("the prior must be finite")
        limit = max_transfer_weight(prior, float(np.ptp(payoffs)) if payoff_range is None else payoff_range)
        if weight > limit:
            raise ValueError(f"weight {weight:g} breaks the transfer condition, which allows at most {limit:g} here")
    _match(payoffs, iterations, regrets[0], regrets[1], joint)
    total = mass + iterations
    return MatchingResult(
        ((sums[0] + joint.sum(axis=1)) / total, (sums[1] + joint.sum(axis=0)) / total),
        (regrets[0] / total, regrets[1] / total),
        (joint if prior is None else joint + mass * prior.joint) / total,
        total,
    )
