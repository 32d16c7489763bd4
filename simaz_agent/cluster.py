"""The processes that share a job. Without `torchrun` there is one, and PyTorch is not imported."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from simaz_envs.extras import needs_extra
from simaz_envs.game import Array

_AWAKE_SECONDS = 0.02


@dataclass(frozen=True)
class Cluster:
    rank: int = 0
    size: int = 1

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
        torch.distributed.all_reduce(total)
        return total.numpy()

    def gather(self, values: Array) -> Array:
        """Stack every rank's array: [size, ...]."""
        if self.size == 1:
            return values[None]
        import torch

        parts = [torch.tensor(values) for _ in range(self.size)]
        torch.distributed.all_gather(parts, torch.tensor(values))
        return np.stack([part.numpy() for part in parts])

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


def join_cluster() -> Cluster:
    """Join the job that `torchrun` describes in the environment, if there is one."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1 or "MASTER_ADDR" not in os.environ:
        return Cluster()
    with needs_extra("agent", "Running on several ranks"):
        import torch.distributed as distributed
    if not distributed.is_initialized():
        import atexit

        with _patient_threads():
            distributed.init_process_group("gloo")
        atexit.register(distributed.destroy_process_group)
    return Cluster(distributed.get_rank(), distributed.get_world_size())
