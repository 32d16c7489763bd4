"""A job is a piece of a benchmark's work, whose result is stored under a key of all that it depends on."""

import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from simaz_agent.benchmarking.contestants import Contestant
from simaz_agent.benchmarking.identities import digest
from simaz_agent.benchmarking.runs import file_stem
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.cluster import current_cluster
from simaz_agent.storage import read_json, write_json

Result = TypeVar("Result")  # As JSON holds it.


@dataclass(frozen=True)
class Job(ABC, Generic[Result]):
    seed: int

    @property
    @abstractmethod
    def label(self) -> str:
        """For messages, and for the name of its file."""

    @property
    @abstractmethod
    def owners(self) -> tuple[str, ...]:
        """The learners and guests that it needs."""

    @property
    def cost(self) -> float:
        """Roughly, beside other jobs of its class."""
        return 1.0

    @property
    def family(self) -> Hashable:
        """The jobs that take the same time for each unit of their cost."""
        return type(self), self.owners

    @property
    def group(self) -> Hashable:
        """A cluster takes long to start a job, so it is sent a whole group at once."""
        return self.owners[:1], self.seed

    @abstractmethod
    def key(self, bench: Workbench) -> str | None:
        """None if we cannot tell what it depends on. Its result is then never used again."""

    @abstractmethod
    def run(self, bench: Workbench) -> Result: ...

    def file(self, bench: Workbench) -> Path:
        return bench.out / "jobs" / f"{file_stem(self.label)}-{(self.key(bench) or 'latest')[:16]}.json"

    def stored(self, bench: Workbench) -> Result | None:
        """A file that is damaged counts as none."""
        if (key := self.key(bench)) is not None:
            with suppress(OSError, ValueError, KeyError):
                content = read_json("job", self.file(bench))
                return content["result"] if content["key"] == key else None
        return None

    def store(self, bench: Workbench, result: Result) -> None:
        (file := self.file(bench)).parent.mkdir(parents=True, exist_ok=True)
        write_json("job", {"job": self.label, "key": self.key(bench), "result": result}, file, indent=None)


@dataclass(frozen=True)
class Measurement(Job[Result]):
    """Its fields are all that it depends on, beside the game, the depth of our searches and our own code."""

    agent: Contestant

    @property
    def contestants(self) -> list[Contestant]:
        return [value for value in vars(self).values() if isinstance(value, Contestant)]

    @property
    def owners(self) -> tuple[str, ...]:
        return tuple(one.owner for one in self.contestants if one.owner)

    def key(self, bench: Workbench) -> str | None:
        identities = bench.identities
        if identities.game is None or any(one.identity is None for one in self.contestants):
            return None
        return digest(type(self).__name__, astuple(self), identities.game, identities.source, bench.experiment.depth)


class Outcome(NamedTuple):
    """It has both a result and an error if the result could not be stored."""

    result: Any
    error: Exception | None = None
    seconds: float = 0.0
    trace: str = ""  # The error's, which does not survive the way from another process.


def perform(job: Job[Any], bench: Workbench) -> Outcome:
    """A result must depend neither on the job before nor on the machine's cores.

    So the global generators are seeded, since libraries draw from them, and sums are made on one thread.
    """
    from threadpoolctl import threadpool_limits

    from simaz_agent.learners.common.seeding import seeded_globals
    from simaz_agent.training.guards import one_torch_thread

    started, result = time.perf_counter(), None
    try:
        with one_torch_thread(), threadpool_limits(1, "blas"), seeded_globals(job.seed, torch_seed=job.seed):
            result = job.run(bench)
        if current_cluster().is_leader:
            job.store(bench, result)
    except Exception as error:
        error.add_note(f"({job.label})")
        return Outcome(result, error, time.perf_counter() - started, traceback.format_exc())
    return Outcome(result, None, time.perf_counter() - started)
