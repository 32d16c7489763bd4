"""Getting a result for each job: from the folder, from this process, from other ranks or from an executor."""

import time
import warnings
from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import cloudpickle

from simaz_agent.benchmarking.identities import GAME
from simaz_agent.benchmarking.jobs import Job, Outcome, perform
from simaz_agent.benchmarking.measurements import NashConv
from simaz_agent.benchmarking.progress import Progress
from simaz_agent.benchmarking.training import Training
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.benchmarking.workers import Errand, Parcel, Reply, is_hindered
from simaz_agent.cluster import current_cluster, ranks

_NO_LOAD = "it has no save and load"
_POLL_SECONDS = (0.002, 0.25)  # At first, and at most.


class Executor(Protocol):
    def submit(self, function: Any, /) -> Any:
        """Returns something with `done()` and `result()`."""


class Workers(NamedTuple):
    executor: Executor
    limit: int | None  # Of the errands that it has at one time.
    sends_groups: bool
    parcel: Parcel


class Dispatcher:
    """A job that fails does not stop the others, unless it is a training: that fault must show early."""

    def __init__(self, bench: Workbench, workers: Workers | None, progress: Progress) -> None:
        self._bench, self._workers, self._progress = bench, workers, progress
        self.done: dict[Job[Any], Any] = {}
        self.errors: list[Exception] = []
        self.is_stopped = False
        self._obstacles: dict[str, str] = {}
        self._failed: set[Job[Any]] = set()
        if workers:
            self._parcel = cloudpickle.dumps(workers.parcel)
            in_memory = [learner.name for learner in bench.experiment.own_learners if not learner.can_reload]
            self._add_obstacles(workers.parcel.obstacles() | dict.fromkeys(in_memory, _NO_LOAD))

    def collect(self, jobs: Sequence[Job[Any]]) -> list[Job[Any]]:
        """Read the results that are stored, and return the jobs that have none."""
        for job in jobs:
            if job not in self.done and (result := job.stored(self._bench)) is not None:
                self.done[job] = result
        return [job for job in jobs if job not in self.done and job not in self._failed]

    def run(self, jobs: Sequence[Job[Any]], is_quick: bool = False) -> None:
        """Jobs that are quick are not worth a place in a cluster's queue."""
        waiting = _in_order(self._agreed(jobs, self.collect(jobs)))
        for job in jobs:
            if isinstance(job, Training) and job not in waiting:
                self._progress.say(f"{job.name}, seed {job.seed}: reusing the finished run")
        self._progress.add(jobs, waiting)
        if self._workers and not is_quick:
            self._run_here([job for job in waiting if is_hindered(job, self._obstacles)])
            self._send([job for job in waiting if not is_hindered(job, self._obstacles)], self._workers)
        self._run_here([job for job in waiting if job not in self.done and job not in self._failed])

    def run_now(self, jobs: Sequence[Job[Any]], bench: Workbench) -> None:
        """For an agent that is about to change, so any error passes on at once."""
        for job in jobs:
            outcome = perform(job, bench)
            if outcome.error and outcome.result is None:
                raise outcome.error
            self._record(job, outcome)

    def _agreed(self, jobs: Sequence[Job[Any]], waiting: list[Job[Any]]) -> list[Job[Any]]:
        """The ranks must do the same jobs, also if one of them does not see a file."""
        own = set(waiting)
        flags = current_cluster().gather_objects([job in own for job in jobs])
        agreed = [job for job, *lacks in zip(jobs, *flags, strict=True) if any(lacks)]
        for job in agreed:
            self.done.pop(job, None)
        return agreed

    def _run_here(self, jobs: Sequence[Job[Any]]) -> None:
        """All ranks share a training. Of other jobs, each takes one."""
        cluster, queue = current_cluster(), deque(jobs)
        while queue and not self.is_stopped:
            if isinstance(queue[0], Training) or cluster.size == 1:
                self._progress.start(job := queue.popleft())
                self._record(job, self._perform(job))
                continue
            turn = [queue.popleft() for _ in range(min(cluster.size, len(queue)))]
            with ranks(distributed=False):
                own = self._perform(turn[cluster.rank]) if cluster.rank < len(turn) else None
            for job, outcome in zip(turn, cluster.gather_objects(own), strict=False):
                self._record(job, outcome)

    def _perform(self, job: Job[Any]) -> Outcome:
        try:
            return perform(job, self._bench)
        except SystemExit as stop:
            return Outcome(None, _lost(job, stop))

    def _send(self, jobs: Sequence[Job[Any]], workers: Workers) -> None:
        groups: dict[Hashable, list[Job[Any]]] = defaultdict(list)
        for job in jobs:
            groups[job.group if workers.sends_groups else job].append(job)
        queue = deque(groups.values())
        running: list[tuple[Any, list[Job[Any]]]] = []
        pause = _POLL_SECONDS[0]
        try:
            while running or (queue and not self.is_stopped):
                while queue and not self.is_stopped and len(running) < (workers.limit or len(jobs)):
                    group = queue.popleft()
                    running.append((workers.executor.submit(Errand(self._parcel, group)), group))
                    self._progress.start(group[0])
                finished = [errand for errand in running if errand[0].done()]
                for errand in finished:
                    running.remove(errand)
                    self._receive(*errand)
                pause = _POLL_SECONDS[0] if finished else min(1.1 * pause, _POLL_SECONDS[1])
                self._progress.show()
                time.sleep(0 if finished else pause)
        finally:
            for future, _ in running:
                with suppress(Exception):
                    future.cancel()

    def _receive(self, future: Any, group: Sequence[Job[Any]]) -> None:
        try:
            reply: Reply = cloudpickle.loads(future.result())
        except (Exception, SystemExit) as error:
            self.is_stopped |= isinstance(error, BrokenExecutor)
            for job in self.collect(group):
                self._record(job, Outcome(None, _lost(job, error)))
            return
        self._add_obstacles(reply.obstacles)
        for job, outcome in zip(group, reply.outcomes, strict=True):
            if outcome:
                if outcome.error:
                    outcome.error.__cause__ = RuntimeError(f"in a worker:\n{outcome.trace}")
                self._record(job, outcome)

    def _add_obstacles(self, obstacles: dict[str, str]) -> None:
        for name in sorted(obstacles.keys() - self._obstacles.keys()):
            self._obstacles[name] = obstacles[name]
            subject = "the game" if name == GAME else repr(name)
            message = f"no worker can have {subject}, since {obstacles[name]}. Its jobs run here, one at a time"
            warnings.warn(message, stacklevel=2)

    def _record(self, job: Job[Any], outcome: Outcome) -> None:
        if outcome.result is not None:
            self.done[job] = outcome.result
        else:
            self._failed.add(job)
            self.is_stopped |= isinstance(job, Training)
        if outcome.error:
            if not any(str(error) == str(outcome.error) for error in self.errors) and outcome.result is None:
                self._progress.say(f"{job.label} failed")
            self.errors.append(outcome.error)
        self._progress.finish(job, outcome.seconds)


def _in_order(jobs: Sequence[Job[Any]]) -> list[Job[Any]]:
    """The quickest of each family come first, and show how long the rest will take.

    Then come the longest, so that no worker is left alone with one at the end. Trainings keep their order.
    """
    quickest: dict[Hashable, Job[Any]] = {}
    for job in sorted(jobs, key=lambda job: job.cost):
        quickest.setdefault(job.family, job)

    def place(job: Job[Any]) -> tuple[bool, bool, float]:
        if isinstance(job, Training) or quickest[job.family] is job:
            return False, False, 0
        return True, not isinstance(job, NashConv), -job.cost

    return sorted(jobs, key=place)


def _lost(job: Job[Any], cause: BaseException) -> Exception:
    if isinstance(cause, SystemExit):
        error = RuntimeError(f"sys.exit({cause.code!r}) was called before the job was done. Return from train instead")
    else:
        error = RuntimeError(f"the worker ended before its job was done: {cause}")
    error.add_note(f"({job.label})")
    error.__cause__ = cause
    return error
