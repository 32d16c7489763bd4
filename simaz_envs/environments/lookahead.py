"""Stepping ahead and then putting everything back."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.foreign.object_state import Contents, generator_state, is_generator, is_trained_model, reachable, reseed
from simaz_envs.kinds import AnyGame

Env = TypeVar("Env")
FrozenGenerator: TypeAlias = tuple[int, int, int, int]


class Cloneable(ABC):
    _forks = 0  # The lookaheads since the last reset. Each has other draws.

    @abstractmethod
    def clone_state(self) -> Any:
        """Take a snapshot of the episode, with its step count and random state.

        Returns:
            An immutable, picklable value for `restore_state`.

        Raises:
            RuntimeError: The environment has not been reset.
        """

    @abstractmethod
    def restore_state(self, snapshot: Any) -> None:
        """Return to a snapshot, also after the episode has ended.

        Args:
            snapshot: From this environment, or from another of the same form and configuration.

        Raises:
            TypeError: It is no snapshot of this form.
            ValueError: It is from another game, configuration or seat. The environment stays as it was.
        """

    @abstractmethod
    def _own_draws(self, fork: int) -> AbstractContextManager[None]:
        """Go on with random numbers that depend on `fork`, and say nothing of the real episode's."""

    def _shared_parts(self) -> tuple[Any, ...]:
        """What never changes, and may be large or impossible to copy, as a user's game may."""
        return ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        duplicate = memo[id(self)] = copy.copy(self)
        shared = {id(part): part for part in self._shared_parts() if id(part) not in memo}
        memo.update(shared)
        vars(duplicate).update(copy.deepcopy(vars(self), memo))
        for key in shared:  # Elsewhere in the caller's object, they are copied as usual.
            del memo[key]
        return duplicate

    def lookahead(self) -> AbstractContextManager[Self]:
        """Step freely inside the block. The episode is put back on leaving it, even by an exception.

        Chance, an opponent and a reset draw afresh in each block, so it cannot foresee the real episode's draws.
        This knows nothing of wrappers. To step through them, use `simaz_envs.lookahead(env)`.

        Returns:
            A context manager that gives this environment.
        """
        return _restoring(self, [self], [])


class OneEpisode(Cloneable):
    """Any of our environments but the vector form."""

    game: AnyGame

    @property
    @abstractmethod
    def game_state(self) -> Array:
        """A copy of the state [S]."""

    @property
    @abstractmethod
    def episode_step(self) -> int | None:
        """The steps played so far, or None if no episode is running."""

    def turns_of(self, seat: int) -> int:
        """How often that player has had to decide in the running episode."""
        return self.episode_step or 0


@contextmanager
def _restoring(env: Env, episodes: list[Cloneable], wrappers: list[Any]) -> Iterator[Env]:
    snapshots = [one.clone_state() for one in episodes]
    saved = Contents(wrappers)
    fork = max(one._forks for one in episodes) + 1
    try:
        with ExitStack() as stack:
            for one in episodes:
                stack.enter_context(one._own_draws(fork))
            for generator in filter(is_generator, wrappers):
                reseed(generator, _mixed(generator_state(generator), fork) % 2**63)
            yield env
    finally:
        for one, snapshot in zip(episodes, snapshots, strict=True):
            one.restore_state(snapshot)
            one._forks = fork
        saved.restore()


@contextmanager
def lookahead(env: Env) -> Iterator[Env]:
    """Step `env` freely inside a `with` block. On leaving it, the episode and every wrapper are put back.

    Step counts, frame stacks, running statistics and the wrappers' random generators are restored
    in place. What a wrapper wrote to a file or a screen stays written. Within each block, chance, the
    opponent and the wrappers have draws of their own, which say nothing of the real episode's.

    Args:
        env: One of our environments in any form, under any wrappers in this process.

    Returns:
        A context manager that gives `env`.

    Raises:
        TypeError: None of our environments is inside `env`.
        RuntimeError: It has not been reset.

    Example:
        >>> env = gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make("simaz/SDACustody-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> with simaz_envs.lookahead(env):
        ...     observation, reward, terminated, truncated, info = env.step(2)
    """
    items = list(reachable(env, lambda item: isinstance(item, Cloneable) or is_trained_model(item)))
    if not (episodes := [item for item in items if isinstance(item, Cloneable)]):
        raise TypeError(f"lookahead needs one of SimAZ's environments in this process, but {env!r} holds none")
    with _restoring(env, episodes, items):
        yield env


def check_snapshot(snapshot: object, kind: type) -> None:
    if not isinstance(snapshot, kind):
        raise TypeError(
            f"restore_state needs a snapshot from clone_state of the same kind of environment "
            f"({kind.__name__}), got {type(snapshot).__name__}"
        )


def freeze_generator(rng: Any) -> FrozenGenerator:
    """A PCG64 generator's state, as an immutable value."""
    state = rng.bit_generator.state
    return state["state"]["state"], state["state"]["inc"], state["has_uint32"], state["uinteger"]


def _mixed(state: bytes, fork: int) -> int:
    """128 bits."""
    return int.from_bytes(hashlib.blake2b(state + str(fork).encode(), digest_size=16).digest())


def fork_generator(frozen: FrozenGenerator, fork: int) -> FrozenGenerator:
    """A state that is unrelated to `frozen`, and to its other forks."""
    return _mixed(repr(frozen).encode(), fork), frozen[1], 0, 0


def thaw_generator(frozen: FrozenGenerator) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": frozen[0], "inc": frozen[1]},
        "has_uint32": frozen[2],
        "uinteger": frozen[3],
    }
    return np.random.Generator(bits)
