"""The context manager that every cloneable environment offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np


class Cloneable(ABC):
    @abstractmethod
    def clone_state(self) -> Any:
        """An immutable, picklable snapshot of the episode, with its step count and random state."""

    @abstractmethod
    def restore_state(self, snapshot: Any) -> None:
        """Return to a snapshot from this environment, or from another with the same configuration."""

    @contextmanager
    def lookahead(self) -> Iterator[Self]:
        """Step freely inside the block. The episode is put back on leaving it, even by an exception."""
        snapshot = self.clone_state()
        try:
            yield self
        finally:
            self.restore_state(snapshot)


def check_snapshot(snapshot: object, kind: type) -> None:
    if not isinstance(snapshot, kind):
        raise TypeError(
            f"restore_state needs a snapshot from clone_state of the same kind of environment "
            f"({kind.__name__}), got {type(snapshot).__name__}"
        )


def freeze_generator(rng: Any) -> tuple[int, int, int, int]:
    """A PCG64 generator's state, as an immutable value."""
    state = rng.bit_generator.state
    return state["state"]["state"], state["state"]["inc"], state["has_uint32"], state["uinteger"]


def thaw_generator(frozen: tuple[int, int, int, int]) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": frozen[0], "inc": frozen[1]},
        "has_uint32": frozen[2],
        "uinteger": frozen[3],
    }
    return np.random.Generator(bits)
