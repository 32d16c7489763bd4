"""The mutable state inside other people's objects: finding it, putting it back, and copying it."""

import copy
import hashlib
import io
import pickle
import random
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.core.base import BaseGame

# Nothing in these belongs to an episode. Rewinding a space would also make its samples repeat.
_FIXED = (type, types.ModuleType, str, bytes, int, float, np.generic, types.NoneType, BaseGame, spaces.Space)
_SYSTEM = {"_io", "asyncio", "concurrent", "logging", "matplotlib", "multiprocessing", "pathlib", "queue", "threading"}
_SEQUENCES = (list, deque, set, tuple, frozenset)
_EMPTY = object()


def comes_from(item: Any, *packages: str) -> bool:
    """Whether the class of `item`, or a base of it, is from one of `packages`. This imports nothing."""
    return any(str(base.__module__).partition(".")[0] in packages for base in type(item).__mro__)


def is_tensor(item: Any) -> bool:
    return hasattr(type(item), "detach") and comes_from(item, "torch")


def is_generator(item: Any) -> bool:
    if isinstance(item, random.SystemRandom):  # It has no state.
        return False
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return isinstance(item, kinds) or (type(item).__name__ == "Generator" and comes_from(item, "torch"))


def generator_state(generator: Any) -> bytes:
    """Changes whenever the generator draws or spawns."""
    if isinstance(generator, np.random.Generator):
        spawned = getattr(generator.bit_generator.seed_seq, "n_children_spawned", 0)
        return pickle.dumps((generator.bit_generator.state, spawned))
    if comes_from(generator, "torch"):
        return generator.get_state().numpy().tobytes()
    return pickle.dumps(generator.getstate() if hasattr(generator, "getstate") else generator.get_state())


def reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    elif hasattr(generator, "manual_seed"):
        generator.manual_seed(seed)
    else:
        generator.seed(seed % 2**32)


def _slots(item: Any) -> list[Any]:
    """The descriptors of the attributes that are not in `__dict__`."""
    if isinstance(item, types.CellType):
        return [vars(types.CellType)["cell_contents"]]
    owners = [base for base in type(item).__mro__ if "__slots__" in vars(base)]
    return [one for base in owners for one in vars(base).values() if isinstance(one, types.MemberDescriptorType)]


def _read_slot(slot: Any, item: Any) -> Any:
    try:
        return slot.__get__(item)
    except (AttributeError, ValueError):
        return _EMPTY


def _children(item: Any) -> list[Any]:
    if is_generator(item) or is_tensor(item):
        return []
    found = [_read_slot(slot, item) for slot in _slots(item)]
    if isinstance(item, dict):
        found += item.values()
    elif isinstance(item, _SEQUENCES) or (isinstance(item, np.ndarray) and item.dtype == object):
        found += item.flat if isinstance(item, np.ndarray) else item
    elif isinstance(item, types.FunctionType):
        found += [item.__closure__, item.__defaults__]
    elif isinstance(item, types.MethodType):
        found += [item.__self__, item.__func__]
    elif comes_from(item, "functools"):
        found += [getattr(item, name, None) for name in ("func", "args", "keywords")]
    with suppress(AttributeError):  # Not through `getattr`, which a wrapper would forward.
        found.append(object.__getattribute__(item, "__dict__"))
    return found


def reachable(root: Any, is_leaf: Callable[[Any], bool]) -> Iterator[Any]:
    """`root` and all that it holds, nearest first and each once. A leaf is yielded but not entered."""
    seen = {}
    waiting = deque([root])
    while waiting:
        item = waiting.popleft()
        if id(item) in seen or isinstance(item, _FIXED) or type(item).__module__.partition(".")[0] in _SYSTEM:
            continue
        seen[id(item)] = item  # Kept alive, so that its id is not reused.
        yield item
        if not is_leaf(item):
            waiting += _children(item)


class Contents:
    """What each of `items` holds now, one level deep. Restoring works in place, so aliases stay valid."""

    def __init__(self, items: Iterable[Any]) -> None:
        self._saved = [(item, self._read(item), [_read_slot(slot, item) for slot in _slots(item)]) for item in items]

    @staticmethod
    def _read(item: Any) -> Any:
        if isinstance(item, np.random.Generator):
            return item.bit_generator.state
        if is_generator(item):
            return item.getstate() if isinstance(item, random.Random) else item.get_state()
        if is_tensor(item):
            return None if item.requires_grad else item.clone()
        if isinstance(item, np.ndarray):
            return item.copy() if item.flags.writeable else None
        if isinstance(item, dict):
            return list(item.items())
        return list(item) if isinstance(item, list | deque | set) else None

    @classmethod
    def _differs(cls, item: Any, saved: Any) -> bool:
        if saved is None or is_generator(item):
            return False
        if is_tensor(item):
            return not item.equal(saved)
        if isinstance(item, np.ndarray):
            return item.tobytes() != saved.tobytes()
        before = saved
        now = cls._read(item)
        if isinstance(item, dict):
            before, now = ([part for pair in pairs for part in pair] for pairs in (before, now))
        return list(map(id, before)) != list(map(id, now))

    def have_changed(self) -> bool:
        """Whether anything but a random generator has changed."""
        return any(
            self._differs(item, saved) or [id(_read_slot(slot, item)) for slot in _slots(item)] != list(map(id, slots))
            for item, saved, slots in self._saved
        )

    def restore(self) -> None:
        for item, saved, slots in self._saved:
            for slot, value in zip(_slots(item), slots, strict=True):
                if value is not _EMPTY:
                    slot.__set__(item, value)
                elif _read_slot(slot, item) is not _EMPTY:
                    slot.__delete__(item)
            if isinstance(item, np.random.Generator):
                item.bit_generator.state = saved
            elif is_generator(item):
                (item.setstate if isinstance(item, random.Random) else item.set_state)(saved)
            elif not self._differs(item, saved):
                continue
            elif is_tensor(item) or isinstance(item, np.ndarray):
                item[...] = saved
            else:
                item.clear()
                (item.extend if isinstance(item, list | deque) else item.update)(saved)


def is_trained_model(item: Any) -> bool:
    """Weights, which playing never changes."""
    is_sb3 = comes_from(item, "stable_baselines3") and hasattr(type(item), "predict")
    return is_sb3 or (is_tensor(item) and item.requires_grad and item.is_leaf)


def copy_sharing(root: Any, is_shared: Callable[[Any], bool]) -> Any:
    """A deep copy, except that the parts for which `is_shared` holds stay the same objects."""
    return copy.deepcopy(root, {id(item): item for item in reachable(root, is_shared) if is_shared(item)})


class _ContentPickler(pickle.Pickler):
    """Its output is only ever hashed."""

    def __init__(self, file: io.BytesIO, ignored: tuple[type, ...]) -> None:
        super().__init__(file)
        self._ignored = ignored

    def reducer_override(self, item: Any) -> Any:
        if item is str:
            return NotImplemented
        if isinstance(item, self._ignored):
            return str, ()
        if isinstance(item, type | types.ModuleType | BaseGame | spaces.Space):
            return str, (id(item),)
        if hasattr(type(item), "__getstate__") and "_ezpickle_args" in getattr(item, "__dict__", ()):
            return str, (id(type(item)),), vars(item)  # `EzPickle` would leave the episode out.
        return NotImplemented


def fingerprint(item: Any, ignored: tuple[type, ...] = ()) -> bytes | None:
    """Equal only for objects with equal contents, apart from parts of the `ignored` types. None if it cannot tell."""
    content = io.BytesIO()
    try:
        _ContentPickler(content, ignored).dump(item)
    except Exception:  # Such as a lock or a closure.
        return None
    return hashlib.blake2b(content.getvalue(), digest_size=16).digest()
