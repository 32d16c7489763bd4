"""The processes that share a job. Without `torchrun` there is one, and PyTorch is not imported."""

import hashlib
import os
import sys
import time
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.extras import needs_extra

_AWAKE_SECONDS = 0.02
_MEETING_SECONDS = 10.0


@dataclass(frozen=True)
class Cluster:
    rank: int = 0
    size: int = 1
    group: Any = None  # None for PyTorch's default one.

    @property
    def is_leader(self) -> bool:
        """Only the leader writes files and prints."""
        return self.rank == 0

    def share(self, total: int) -> int:
        """One rank's part of `total`, the same on every rank."""
        return -(-total // self.size)

    def sum(self, values: Array) -> Array:
        """Add numeric arrays over all ranks. Every rank must call, so this is also a barrier."""
        if self.size == 1:
            return values
        import torch

        total = torch.tensor(values)
        torch.distributed.all_reduce(total, group=self.group)
        return total.numpy()

    def gather(self, values: Array) -> Array:
        """Stack every rank's array: [size, ...]."""
        if self.size == 1:
            return values[None]
        import torch

        parts = [torch.tensor(values) for _ in range(self.size)]
        torch.distributed.all_gather(parts, torch.tensor(values), group=self.group)
        return np.stack([part.numpy() for part in parts])

    def gather_objects(self, value: Any) -> list[Any]:
        """Every rank's value, in their order."""
        if self.size == 1:
            return [value]
        import torch

        values = [None] * self.size
        torch.distributed.all_gather_object(values, value, group=self.group)
        return values

    def barrier(self) -> None:
        self.sum(np.zeros(1))


def wait_awake(message: Any) -> None:
    """Wait for an asynchronous collective, at first without sleeping: a virtual core can take milliseconds to wake."""
    deadline = time.perf_counter() + _AWAKE_SECONDS
    while hasattr(os, "sched_yield") and not message.is_completed() and time.perf_counter() < deadline:
        os.sched_yield()
    message.wait()


@contextmanager
def _patient_threads() -> Iterator[None]:
    """Threads that start within do not pre-empt others when they wake. Only Linux offers this.

    Gloo's socket thread spins until it gets a lock. With no idle core it would displace the lock's
    holder and spin away a whole time slice, some milliseconds, on every message.
    """
    changed = False
    with suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            changed = True
    try:
        yield
    finally:
        if changed:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


_chosen: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
_started_by_us: weakref.WeakSet[Any] = weakref.WeakSet()  # PyTorch's default group is global, so its owner must be.


def is_under_torchrun() -> bool:
    return int(os.environ.get("WORLD_SIZE", "1")) > 1 and "MASTER_ADDR" in os.environ


def _running_group() -> Any:
    distributed = sys.modules.get("torch.distributed")
    return distributed.group.WORLD if distributed and distributed.is_available() else None


def current_cluster() -> Cluster:
    """The ranks that we already work with. This never waits for another."""
    if chosen := _chosen.get():
        return chosen
    group = _running_group()
    return Cluster(group.rank(), group.size()) if group is not None and group in _started_by_us else Cluster()


def join_cluster() -> Cluster:
    """Join the job that `torchrun` describes in the environment, unless the caller has set up a group for it."""
    if not _chosen.get() and is_under_torchrun() and _running_group() is None:
        import atexit

        with needs_extra("agent", "Running on several ranks"):
            import torch.distributed as distributed
        with _patient_threads():
            distributed.init_process_group("gloo")
        _started_by_us.add(distributed.group.WORLD)
        atexit.register(lambda: distributed.destroy_process_group() if distributed.is_initialized() else None)
    return current_cluster()


@contextmanager
def ranks(distributed: bool | None, out: str | Path | None = None, trains: bool = False) -> Iterator[Cluster]:
    """Choose the ranks that share all the work within.

    The ranks of a caller's own group are used if it asks, or if they all name the same `out`,
    where they could not work apart.
    """
    if not isinstance(distributed, bool | None):
        raise ValueError(f"distributed must be true, false or None, got {distributed!r}")
    group, own = _running_group(), None
    if distributed is False:
        cluster = Cluster()
    elif _chosen.get() or group is None or group in _started_by_us:
        cluster = join_cluster()
    elif distributed or (out is not None and is_under_torchrun() and _all_ranks_name(out, group)):
        with _patient_threads():  # A group of our own, since theirs may be for GPUs, or busy.
            own = sys.modules["torch.distributed"].new_group(backend="gloo")
        cluster = Cluster(group.rank(), group.size(), own)
    else:
        cluster = Cluster()
        if trains and is_under_torchrun():
            message = "training on this rank alone. Pass distributed=True to use your process group, or False to say so"
            warnings.warn(message, stacklevel=4)
    token = _chosen.set(cluster)
    try:
        yield cluster
    finally:
        _chosen.reset(token)
        if own is not None:
            sys.modules["torch.distributed"].destroy_process_group(own)


def _all_ranks_name(out: str | Path, group: Any) -> bool:
    """Meet in the job's key-value store, which leaves the group alone. The first rank to decide does so for all."""
    store = sys.modules["torch.distributed"].distributed_c10d._get_default_store()
    key = "simaz/" + hashlib.sha256(os.fsencode(Path(out).resolve())).hexdigest()
    key += f"/{store.add(f'{key}/calls/{group.rank()}', 1)}"
    arrived, deadline = store.add(f"{key}/arrived", 1), time.monotonic() + _MEETING_SECONDS
    while arrived < group.size() and time.monotonic() < deadline:
        time.sleep(0.02)
        arrived = store.add(f"{key}/arrived", 0)
    return store.compare_set(f"{key}/verdict", "", "all" if arrived == group.size() else "some") == b"all"
