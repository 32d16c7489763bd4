"""Copying a running environment, whatever its author did about pickling."""

import copy
import types
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.game import Game

_ATOMS = frozenset({int, float, bool, str, bytes, complex, range, types.NoneType, np.float32, np.float64, np.int64})
_SHARED = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType, np.generic, spaces.Space, Game)
_DRAWING = ("pygame", "matplotlib", "PIL")
_SCREENS = ("screen", "window", "viewer")
_COPY_HOOKS = ("__deepcopy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__new__")

_Memo = dict[int, Any]
_Rule = Callable[[Any, _Memo], Any]


def _share(item: Any, memo: _Memo) -> Any:
    return item


def _deep_copy(item: Any, memo: _Memo) -> Any:
    try:
        return copy.deepcopy(item, memo)
    except TypeError:  # Such as a lock or a file. If it holds part of the episode, the adapter's trials show that.
        return item


def _is_plain(kind: type) -> bool:
    """Whether `__dict__` is all of an instance. `EzPickle`'s hooks would build a new episode, so they do not count."""
    bases = [base for base in kind.__mro__[:-1] if base.__name__ != "EzPickle"]
    has_hooks = any(name in vars(base) for base in bases for name in _COPY_HOOKS)
    return bool(kind.__dictoffset__) and not has_hooks and not any(vars(base).get("__slots__") for base in bases)


class Copier:
    """A deep copy that is several times faster than `copy.deepcopy`, and shares what belongs to no episode.

    `replace` gives what takes the place of an instance of `replaced`.
    """

    def __init__(self, replaced: tuple[type, ...], replace: Callable[[Any], Any]) -> None:
        self._replaced, self._replace = replaced, replace
        self._rules: dict[type, _Rule] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Copier, (self._replaced, self._replace)

    def __call__(self, env: Any) -> Any:
        return self._copy(env, {})

    def _copy(self, item: Any, memo: _Memo) -> Any:
        if (found := memo.get(id(item))) is None:
            rule = self._rules.get(kind := type(item)) or self._rules.setdefault(kind, self._rule(kind))
            found = memo[id(item)] = rule(item, memo)
        return found

    def _rule(self, kind: type) -> _Rule:
        if issubclass(kind, self._replaced):
            return lambda item, memo: self._replace(item)
        if kind in _ATOMS or issubclass(kind, _SHARED) or str(kind.__module__).partition(".")[0] in _DRAWING:
            return _share
        rules: dict[type, _Rule] = {
            np.ndarray: lambda item, memo: _deep_copy(item, memo) if item.dtype == object else item.copy("K"),
            tuple: lambda item, memo: tuple([self._copy(part, memo) for part in item]),
            types.MethodType: lambda item, memo: types.MethodType(item.__func__, self._copy(item.__self__, memo)),
            **dict.fromkeys((list, deque), self._sequence),
            **dict.fromkeys((dict, defaultdict, OrderedDict), self._mapping),
        }
        return rules.get(kind) or (self._instance if _is_plain(kind) else _deep_copy)

    def _sequence(self, item: Any, memo: _Memo) -> Any:
        duplicate = memo[id(item)] = item.copy()
        for index, part in enumerate(item):
            if type(part) not in _ATOMS:
                duplicate[index] = self._copy(part, memo)
        return duplicate

    def _mapping(self, item: Any, memo: _Memo) -> Any:
        duplicate = memo[id(item)] = item.copy()
        if not _ATOMS.issuperset(map(type, item)):
            duplicate.clear()
            duplicate.update({self._copy(key, memo): self._copy(part, memo) for key, part in item.items()})
            return duplicate
        for key, part in item.items():
            if type(part) not in _ATOMS:
                duplicate[key] = self._copy(part, memo)
        return duplicate

    def _instance(self, item: Any, memo: _Memo) -> Any:
        duplicate = memo[id(item)] = object.__new__(type(item))
        (own := vars(duplicate)).update(vars(item))
        for key, part in own.items():
            if type(part) not in _ATOMS and key not in _SCREENS and key != "_ezpickle_kwargs":
                own[key] = self._copy(part, memo)
        if own.get("render_mode") == "human":  # Or every simulated step would be drawn.
            own["render_mode"] = None
        return duplicate
