"""The processes and threads that a benchmark may use."""

from typing import Any, NamedTuple

from simaz_agent.benchmarking.dispatch import Executor
from simaz_agent.limits import MAX_THREADS
from simaz_agent.search.forest import count_threads
from simaz_envs.settings import check_count


class Resources(NamedTuple):
    """How a benchmark is run. Under a budget in steps, none of it changes a score."""

    jobs: int | None  # At one time. None for as many as the executor will take.
    executor: Executor | None
    threads: int | None  # For search, in each job.
    progress: bool
    distributed: bool | None

    @classmethod
    def of(cls, jobs: Any, executor: Any, threads: Any, progress: bool, distributed: bool | None) -> "Resources":
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must have a method submit, but is a {type(executor).__name__}")
        count_threads(threads)
        # submitit's local executor has no queue, and would start all jobs at once.
        is_local = executor is None or getattr(executor, "cluster", None) == "local"
        if jobs is not None:
            jobs = check_count("jobs", jobs, low=1, high=MAX_THREADS)
        elif is_local:
            jobs = 1 if executor is None else count_threads(None)
        if threads is None and is_local and jobs > 1:
            threads = max(count_threads(None) // jobs, 1)
        return cls(jobs, executor, threads, progress, distributed)

    @property
    def has_workers(self) -> bool:
        return self.executor is not None or self.jobs != 1
