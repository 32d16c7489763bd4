"""Lines that say how far a benchmark has come, and how long it will take. They suit a cluster's log too."""

import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from simaz_agent.benchmarking.jobs import Job
from simaz_agent.benchmarking.training import Training

_PAUSE_SECONDS = 10.0  # Between two lines that say nothing else.


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class Progress:
    def __init__(self, is_shown: bool, workers: int | None, training_seconds: float | None) -> None:
        """`workers` is None if all jobs run at once. `training_seconds` is the budget, if that is a time."""
        self._is_shown, self._workers, self._training_seconds = is_shown, workers, training_seconds
        self._total = 0
        self._waiting: set[Job[Any]] = set()
        self._started: dict[Job[Any], float] = {}
        self._rates: dict[object, list[float]] = defaultdict(list)  # Seconds for each unit of cost.
        self._said, self._said_at = "", time.monotonic()

    def say(self, message: str) -> None:
        if self._is_shown:
            print(message, file=sys.stderr, flush=True)
            self._said, self._said_at = message, time.monotonic()

    def add(self, jobs: Sequence[Job[Any]], waiting: Sequence[Job[Any]]) -> None:
        """The rest of `jobs` have their results already."""
        self._total += len(jobs)
        self._waiting.update(waiting)

    def start(self, job: Job[Any]) -> None:
        self._started[job] = time.monotonic()
        if isinstance(job, Training):
            self.say(f"{self._state()}. Training {job.name}, seed {job.seed}")

    def finish(self, job: Job[Any], seconds: float) -> None:
        self._waiting.discard(job)
        self._started.pop(job, None)
        for family in _families(job):
            self._rates[family].append(seconds / job.cost)
        self.show()

    def show(self) -> None:
        if self._waiting and time.monotonic() - self._said_at >= _PAUSE_SECONDS:
            if (state := self._state()) != self._said:
                self.say(state)
            self._said_at = time.monotonic()

    def _state(self) -> str:
        is_training = any(isinstance(job, Training) for job in self._waiting)
        done = self._total - len(self._waiting)
        counts = f"{done:,} of {self._total:,} {'runs are trained' if is_training else 'jobs are done'}"
        if not (left := self.seconds_left()):
            return counts
        return f"{counts}, about {duration(left)} left" + (" before measuring" if is_training else "")

    def seconds_left(self) -> float | None:
        """None until a job has shown how long such jobs take."""
        now, remaining = time.monotonic(), []
        for job in self._waiting:
            if (seconds := self._expected(job)) is None:
                return None
            remaining.append(max(seconds - (now - self._started.get(job, now)), 0))
        return max([*remaining, sum(remaining) / self._workers if self._workers else 0])

    def _expected(self, job: Job[Any]) -> float | None:
        if isinstance(job, Training) and self._training_seconds and not self._rates[Training]:
            return self._training_seconds
        rates = next((self._rates[family] for family in _families(job) if self._rates[family]), None)
        return job.cost * sum(rates) / len(rates) if rates else None


def _families(job: Job[Any]) -> tuple[object, ...]:
    """The jobs from which its time may be judged, the most alike first."""
    return job.family, Training if isinstance(job, Training) else type(job)
