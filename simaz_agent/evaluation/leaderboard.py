"""NashConv over training seeds, and the ranks that its intervals allow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simaz_agent.evaluation.statistics import Estimate, student_t
from simaz_agent.records import NashConvMeasurement, NashConvPoint, Spent
from simaz_envs.arrays import Array

EXACT, SAMPLED, LOWER_BOUND = _KINDS = ("exact", "sampled", "lower bound")  # From the surest.
UNTRAINED: Spent = {"seconds": 0.0, "simulator_calls": 0.0}  # For an agent that was entered as it is.
_SKEW_ALLOWANCE = 1.5  # Enough for log-normal seeds with a σ of up to 1.


class Place(NamedTuple):
    name: str
    nash_conv: Estimate
    kind: str
    best: int  # Ranks, from 1.
    worst: int
    seconds_per_decision: float


def seed_spread(values: Array) -> Estimate:
    """Student's t over the seeds' `values` [K], widened by how much they vary for their size.

    NashConv cannot fall below 0, so seeds that vary much are skewed. A few of them then tend to miss the
    high ones, which makes both their mean and their spread too small.
    """
    if np.ptp(values) == 0:
        return Estimate(float(values[0]), 0.0, 0.0)
    plain = student_t(values)
    variation = float(values.std(ddof=1) / np.abs(values).mean())
    return plain._replace(interval=plain.interval * (1 + _SKEW_ALLOWANCE * variation))


def over_seeds(name: str, measured: Sequence[NashConvMeasurement], spent: Spent, is_final: bool) -> NashConvPoint:
    """One point from each seed's measurement. Their own doubt may be a shared bias, so it is added in full."""
    values = np.array([one["mean"] for one in measured])
    spread = seed_spread(values)
    own_error = float(np.mean([one["standard_error"] for one in measured]))
    own_interval = float(np.mean([one["interval"] for one in measured]))
    return {
        "agent": name,
        "kind": max((one["kind"] for one in measured), key=_KINDS.index),
        "is_final": is_final,
        "mean": spread.mean,
        "standard_error": max(spread.standard_error, own_error / math.sqrt(len(values))),
        "interval": spread.interval + own_interval,
        **spent,
        "seconds_per_decision": float(np.mean([one["seconds_per_decision"] for one in measured])),
        "by_seed": values.tolist(),
    }


def rank_by_nash_conv(points: Sequence[NashConvPoint]) -> list[Place]:
    """One agent is surely ahead of another only if their intervals are apart. A lower bound is ahead of none."""
    lows = np.array([point["mean"] - point["interval"] for point in points])
    highs = np.array([np.inf if one["kind"] == LOWER_BOUND else one["mean"] + one["interval"] for one in points])
    places = [
        Place(
            point["agent"],
            Estimate.of(point),
            point["kind"],
            best=1 + int((highs < low).sum()),
            worst=len(points) - int((lows > high).sum()),
            seconds_per_decision=point["seconds_per_decision"],
        )
        for point, low, high in zip(points, lows, highs, strict=True)
    ]
    return sorted(places, key=lambda place: place.nash_conv.mean)
