"""NashConv over training seeds, and the ranks that its intervals allow."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.evaluation.statistics import Estimate, estimate

EXACT, SAMPLED, LOWER_BOUND = _KINDS = ("exact", "sampled", "lower bound")  # From the surest.


class Place(NamedTuple):
    name: str
    nash_conv: Estimate
    kind: str
    best: int  # Ranks, from 1.
    worst: int
    seconds_per_decision: float


def over_seeds(name: str, measured: Sequence[Mapping[str, Any]], is_final: bool) -> dict[str, Any]:
    """One point from each seed's measurement. Their own doubt may be a shared bias, so it is added in full."""

    def mean_of(key: str) -> float:
        return float(np.mean([one.get(key, 0.0) for one in measured]))

    values = np.array([one["mean"] for one in measured])
    spread = estimate(values) if len(values) > 1 else Estimate(float(values[0]), 0.0, 0.0)
    error = max(spread.standard_error, mean_of("standard_error") / math.sqrt(len(values)))
    return (
        {"agent": name, "kind": max((one["kind"] for one in measured), key=_KINDS.index), "is_final": is_final}
        | Estimate(spread.mean, error, spread.interval + mean_of("interval"))._asdict()
        | {key: mean_of(key) for key in ("seconds", "simulator_calls", "seconds_per_decision")}
        | {"by_seed": values.tolist()}
    )


def rank_by_nash_conv(points: Sequence[Mapping[str, Any]]) -> list[Place]:
    """One agent is surely ahead of another only if their intervals are apart. A lower bound is ahead of none."""
    lows = np.array([point["mean"] - point["interval"] for point in points])
    highs = np.array([np.inf if one["kind"] == LOWER_BOUND else one["mean"] + one["interval"] for one in points])
    places = [
        Place(
            point["agent"],
            Estimate(*(point[key] for key in Estimate._fields)),
            point["kind"],
            best=1 + int((highs < low).sum()),
            worst=len(points) - int((lows > high).sum()),
            seconds_per_decision=point["seconds_per_decision"],
        )
        for point, low, high in zip(points, lows, highs, strict=True)
    ]
    return sorted(places, key=lambda place: place.nash_conv.mean)
