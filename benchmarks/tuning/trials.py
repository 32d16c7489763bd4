"""Drawing the settings of trials. Every learner gets the same rule."""

import numpy as np

from benchmarks.tuning.ranges import Ranges
from simaz_agent.records import Constants

CHANGES, PARENTS = 3, 3


def _changed(settings: Constants, ranges: Ranges, count: int, rng: np.random.Generator) -> Constants:
    changed = dict(settings)
    for name in map(str, rng.choice(list(ranges), count, replace=False)):
        others = [value for value in ranges[name] if value != settings[name]]
        changed[name] = others[rng.integers(len(others))]
    return changed


def near(start: Constants, ranges: Ranges, count: int, rng: np.random.Generator) -> list[Constants]:
    """`start`, and then trials that each draw a few of its settings anew."""
    return [start, *(_changed(start, ranges, CHANGES, rng) for _ in range(count - 1))]


def crossed(best_first: list[Constants], ranges: Ranges, count: int, rng: np.random.Generator) -> list[Constants]:
    """Trials that take each setting from the best or from one of the next best, and draw one anew."""
    trials = []
    for _ in range(count):
        parents = best_first[0], best_first[rng.integers(1, PARENTS)]
        child = {name: parents[rng.integers(2)][name] for name in parents[0]}
        trials.append(_changed(child, ranges, 1, rng))
    return trials
