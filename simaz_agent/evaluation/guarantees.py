"""A benchmark's observers in SDA tracking, by the custody that they guarantee."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from simaz_agent.evaluation.statistics import NOT_PLAYED, Estimate, estimate, reach
from simaz_agent.records import SeedGuarantee
from simaz_envs.arrays import Array

ALL_PLANS, SAMPLED, SEARCHED = _KINDS = ("all plans", "sampled", "searched")  # From the surest.
_BASELINE = "heuristic"


class Guarantee(NamedTuple):
    """Shares of the steps, but for NashConv. What is not known is NaN."""

    name: str
    custody: Estimate  # An upper bound, unless its kind is `ALL_PLANS`.
    kind: str
    floor: Estimate
    over_heuristic: Estimate  # On the same starts.
    nash_conv: Estimate  # A lower bound, in detections.


def _pooled(seeds: Sequence[SeedGuarantee], measure: Literal["custody", "floor", "nash_conv"]) -> Array:
    return np.concatenate([one[measure] or [np.nan] for one in seeds])


def _over_seeds(samples: Array, seeds: int) -> Estimate:
    return estimate(samples, seeds, reach(samples, samples))


def rank_by_guarantee(measured: Sequence[SeedGuarantee], training_seeds: dict[str, int]) -> list[Guarantee]:
    """Best first. `measured` has every seed of each agent that it has at all, and each seed has its own starts."""
    by_agent = {one["agent"]: [own for own in measured if own["agent"] == one["agent"]] for one in measured}
    baseline = _pooled(by_agent[_BASELINE], "custody") if _BASELINE in by_agent else None
    rows = []
    for name, own in by_agent.items():
        custody, seeds = _pooled(own, "custody"), training_seeds[name]
        has_baseline = baseline is not None and name != _BASELINE
        rows.append(
            Guarantee(
                name,
                custody=_over_seeds(custody, seeds),
                kind=max((one["kind"] for one in own), key=_KINDS.index),
                floor=_over_seeds(_pooled(own, "floor"), seeds),
                over_heuristic=_over_seeds(custody - baseline, seeds) if has_baseline else NOT_PLAYED,
                nash_conv=_over_seeds(_pooled(own, "nash_conv"), seeds),
            )
        )
    return sorted(rows, key=lambda row: -row.custody.mean)
