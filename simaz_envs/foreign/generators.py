"""Taking over the random numbers of somebody else's environment, so that they come from the caller's seed."""

import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simaz_envs.foreign.object_state import reseed

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
GLOBAL_GENERATORS = (np.random, random)


def _legacy_state(state: Any) -> Any:
    return state[1].tobytes(), state[2:]


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        state = generator.bit_generator.state
        return state if state["bit_generator"] == "PCG64" else repr(state)  # The others hold arrays.
    if generator is random or isinstance(generator, random.Random):
        return generator.getstate()
    return _legacy_state(generator.get_state())


@contextmanager
def kept_globals() -> Iterator[Callable[[], bool]]:
    """Put the global generators back afterwards. It gives a function that says whether they have changed."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    before = [_legacy_state(numpy_state), python_state]
    try:
        yield lambda: before != [_state(np.random), _state(random)]
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


class Draws:
    """Copies of an environment hold stand-ins for its generators, so none of them knows the real episode's draws."""

    def __init__(self) -> None:
        self._stand_ins: dict[type, Any] = {}
        self.were_used = False

    def stand_in(self, generator: Any) -> Any:
        kind: Any = next(one for one in GENERATORS if isinstance(generator, one))
        if kind not in self._stand_ins:
            self._stand_ins[kind] = kind(np.random.PCG64(0) if kind is np.random.Generator else 0)
        return self._stand_ins[kind]

    def call(self, function: Callable[[], Any], seed: int, others: Iterable[Any] = ()) -> Any:
        """With the stand-ins and `others` seeded. Sets `were_used`."""
        generators = [*self._stand_ins.values(), *others]
        for offset, generator in enumerate(generators):
            reseed(generator, seed + 7919 * offset)
        before, result = list(map(_state, generators)), function()
        self.were_used = before != list(map(_state, generators))
        return result


class Nudged(np.random.Generator):
    """Draws as any other of its kind does, except that call number `call` draws by `seed`."""

    def __init__(self, call: int = -1, seed: int = 0) -> None:
        super().__init__(np.random.PCG64(0))
        self._call, self._seed, self.calls = call, seed, 0

    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        return self._counted(name) if name[0] != "_" and name != "spawn" and callable(found) else found

    def _counted(self, name: str) -> Callable[..., Any]:
        self.calls += 1
        return getattr(np.random.default_rng([self.calls, self._seed if self.calls - 1 == self._call else 0]), name)
