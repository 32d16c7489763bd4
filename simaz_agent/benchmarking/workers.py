"""Sending jobs to another process, and making sure that it runs the very game, learners and agents that we have."""

import functools
import sys
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from simaz_agent.benchmarking.entries import OwnLearner
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.fingerprints import own_source
from simaz_agent.benchmarking.identities import GAME, Identities, Survey, digest, survey
from simaz_agent.benchmarking.jobs import Job, Outcome, perform
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.cluster import ranks

_ONE_AT_A_TIME = threading.Lock()  # Jobs seed the global generators, so an executor's threads must take turns.
_OUR_CODE = "it has other code of SimAZ"
_DIFFERS = "it is not the same in a new process: something in it was set or edited after it was imported"


def pack_objects(experiment: Experiment) -> dict[str, bytes | str]:
    """The user's objects by name, each as a pickle or as the reason why it has none. Call it before anything plays."""
    objects = {GAME: experiment.game, **{one.name: one for one in experiment.own_learners}, **experiment.guests}
    packed: dict[str, bytes | str] = {}
    for name, thing in objects.items():
        try:
            packed[name] = cloudpickle.dumps(thing)
        except Exception as error:
            packed[name] = f"it cannot be pickled: {error}"
    return packed


class Parcel(NamedTuple):
    """All that a worker needs to set up its workbench. It only ever travels between our own processes."""

    objects: dict[str, bytes | str]
    experiment: Experiment  # Without the user's objects.
    digests: dict[str, str]  # What each object must be there too.
    identities: Identities
    out: Path
    threads: int | None
    import_paths: list[str]

    @classmethod
    def of(cls, bench: Workbench, objects: dict[str, bytes | str], surveyed: Survey) -> "Parcel":
        experiment = bench.experiment
        learners = [learner for learner in experiment.learners if not isinstance(learner, OwnLearner)]
        bare = replace(experiment, game=None, learners=learners, guests={})  # type: ignore[arg-type]
        digests = {name: digest(found.code, found.state) for name, found in surveyed.fingerprints.items() if found}
        paths = [str(Path.cwd()), *(str(Path(path).absolute()) for path in sys.path)]
        return cls(objects, bare, digests, bench.identities, bench.out.absolute(), bench.threads, paths)

    def obstacles(self) -> dict[str, str]:
        """By name, why an object cannot travel, as far as is known before it has."""
        unknown = dict.fromkeys(self.objects.keys() - self.digests.keys(), "we cannot tell whether a copy is the same")
        return unknown | {name: packed for name, packed in self.objects.items() if isinstance(packed, str)}


class Reply(NamedTuple):
    outcomes: list[Outcome | None]  # None for a job that needs something with an obstacle.
    obstacles: dict[str, str]


def is_hindered(job: Job[Any], obstacles: dict[str, str]) -> bool:
    return any(name in obstacles for name in (GAME, *job.owners))


@dataclass
class Errand:
    """What an executor is asked to call."""

    parcel: bytes
    jobs: Sequence[Job[Any]]

    def __call__(self) -> bytes:
        with ranks(distributed=False), _ONE_AT_A_TIME:
            bench, obstacles = _unpack(self.parcel)
            outcomes = [None if is_hindered(job, obstacles) else _portable(_do(job, bench)) for job in self.jobs]
        return cloudpickle.dumps(Reply(outcomes, obstacles))

    def checkpoint(self) -> Any:
        """submitit requeues a job that has this method when it is pre-empted or runs out of time."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _do(job: Job[Any], bench: Workbench | None) -> Outcome:
    """It may have been done since it was sent, by a job that was then requeued."""
    assert bench is not None
    return perform(job, bench) if (stored := job.stored(bench)) is None else Outcome(stored)


def _portable(outcome: Outcome) -> Outcome:
    """Many exceptions cannot be rebuilt from a pickle."""
    try:
        cloudpickle.loads(cloudpickle.dumps(error := outcome.error))
    except Exception:
        plain = RuntimeError(f"{type(error).__name__}: {error}")
        plain.__notes__ = getattr(error, "__notes__", [])
        return outcome._replace(error=plain)
    return outcome


@functools.lru_cache(maxsize=1)  # A worker gets many errands of one benchmark, and must not solve the game for each.
def _unpack(pickled: bytes) -> tuple[Workbench | None, dict[str, str]]:
    parcel: Parcel = cloudpickle.loads(pickled)
    sys.path += [path for path in parcel.import_paths if path not in sys.path]
    if own_source() != parcel.identities.source:
        return None, {GAME: _OUR_CODE}
    obstacles = parcel.obstacles()
    objects = {}
    for name in (name for name in parcel.objects if name not in obstacles):
        try:
            objects[name] = cloudpickle.loads(parcel.objects[name])
        except Exception as error:
            obstacles[name] = f"it cannot be imported there: {error}"
    if GAME in obstacles:
        return None, obstacles
    experiment = replace(
        parcel.experiment,
        game=objects.pop(GAME),
        learners=[*parcel.experiment.learners, *(one for one in objects.values() if isinstance(one, OwnLearner))],
        guests={name: one for name, one in objects.items() if not isinstance(one, OwnLearner)},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caller has given them.
        surveyed = survey(experiment, parcel.threads)
    known = {GAME: parcel.identities.game, **parcel.identities.owners}
    for name, found in surveyed.fingerprints.items():
        if not (found and (digest(found.code, found.state) == parcel.digests[name] or digest(found) == known[name])):
            obstacles[name] = _DIFFERS
    meter = NashConvMeter(experiment.game, parcel.threads, progress=False)
    bench = Workbench(experiment, parcel.out, parcel.identities, surveyed.guests, parcel.threads, False, meter)
    return bench, obstacles
