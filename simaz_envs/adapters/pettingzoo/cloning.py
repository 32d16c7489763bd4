"""Copying a running environment, whatever its author did about pickling."""

import copy
import types
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.core.base import BaseGame
from simaz_envs.foreign.object_state import comes_from

_ATOMS = frozenset({int, float, bool, str, bytes, complex, range, types.NoneType, np.float32, np.float64, np.int64})
_SHARED = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType, np.generic, spaces.Space, BaseGame)
_SCREENS = ("screen", "window", "viewer")
# EzPickle's hooks would build a new episode. The wrapper's `__new__` only chooses its class.
_IGNORED_HOOKS = ("EzPickle", "ClipOutOfBoundsWrapper")
_COPY_HOOKS = ("__deepcopy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__new__")

_Memo = dict[int, Any]
_Rule = Callable[[Any, _Memo], Any]


def _share(item: Any, memo: _Memo) -> Any:
    return item


def _is_image(item: Any) -> bool:
    names = {base.__name__ for base in type(item).__mro__}
    return ("Surface" in names and comes_from(item, "pygame")) or ("Image" in names and comes_from(item, "PIL"))


def _pixels(image: Any) -> bytes:
    return image.tobytes() if comes_from(image, "PIL") else image.get_buffer().raw


def _is_on_screen(item: Any) -> bool:
    """A part of a Matplotlib figure. A shape that is in none may be the episode's geometry."""
    return comes_from(item, "matplotlib") and getattr(item, "figure", None) is not None


def _is_plain(kind: type) -> bool:
    """Whether `__dict__` is all of an instance."""
    bases = [base for base in kind.__mro__[:-1] if base.__name__ not in _IGNORED_HOOKS]
    has_hooks = any(name in vars(base) for base in bases for name in _COPY_HOOKS)
    return bool(kind.__dictoffset__) and not has_hooks and not any(vars(base).get("__slots__") for base in bases)


class Copier:
    """A deep copy that is several times faster than `copy.deepcopy`, and shares what belongs to no episode.

    `replace` gives what takes the place of an instance of `replaced`.
    """

    def __init__(self, replaced: tuple[type, ...], replace: Callable[[Any], Any]) -> None:
        self._replaced, self._replace = replaced, replace
        self._rules: dict[type, _Rule] = {}
        self.shared_types: set[type] = set()  # Of the windows, images and handles that were met and not copied.
        self.copies_images = False  # They are large, and most never change.
        self._watched: dict[int, tuple[Any, bytes]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Copier, (self._replaced, self._replace), {"copies_images": self.copies_images}

    def copy_images_if_changed_by(self, play: Callable[[], object]) -> None:
        """An image that play draws on may hold the episode, as the trails do in a game of light cycles."""
        watched: dict[int, tuple[Any, bytes]] = {}
        self._watched = watched
        try:
            play()
        finally:
            self._watched = None
        if any(_pixels(image) != before for image, before in watched.values()):
            self.copies_images, self.shared_types = True, set()

    def _share(self, item: Any) -> Any:
        self.shared_types.add(type(item))
        return item

    def _image(self, item: Any) -> Any:
        if self.copies_images:
            return item.copy()
        if self._watched is not None and id(item) not in self._watched:
            self._watched[id(item)] = item, _pixels(item)
        return self._share(item)

    def _foreign(self, item: Any, memo: _Memo) -> Any:
        try:
            return copy.deepcopy(item, memo)
        except (TypeError, ValueError):  # Such as a lock or a font. If it holds part of the episode, trials show that.
            return self._share(item)

    def __call__(self, env: Any) -> Any:
        return self._copy(env, {})

    def apart(self, env: Any) -> Any:
        """A copy that shares no image either, for an environment that is not ours to draw on."""
        usual, self.copies_images = self.copies_images, True
        try:
            return self._copy(env, {})
        finally:
            self.copies_images = usual

    def _copy(self, item: Any, memo: _Memo) -> Any:
        if (found := memo.get(id(item))) is None:
            rule = self._rules.get(kind := type(item)) or self._rules.setdefault(kind, self._rule(item))
            found = memo[id(item)] = rule(item, memo)
        return found

    def _rule(self, example: Any) -> _Rule:
        kind = type(example)
        if issubclass(kind, self._replaced):
            return lambda item, memo: self._replace(item)
        if kind in _ATOMS or issubclass(kind, _SHARED):
            return _share
        if _is_image(example):
            return lambda item, memo: self._image(item)
        if comes_from(example, "matplotlib"):
            return lambda item, memo: self._share(item) if _is_on_screen(item) else self._foreign(item, memo)
        rules: dict[type, _Rule] = {
            np.ndarray: lambda item, memo: self._foreign(item, memo) if item.dtype == object else item.copy("K"),
            tuple: lambda item, memo: tuple([self._copy(part, memo) for part in item]),
            types.MethodType: lambda item, memo: types.MethodType(item.__func__, self._copy(item.__self__, memo)),
            **dict.fromkeys((list, deque), self._sequence),
            **dict.fromkeys((dict, defaultdict, OrderedDict), self._mapping),
        }
        return rules.get(kind) or (self._instance if _is_plain(kind) else self._foreign)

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
            if type(part) in _ATOMS or key == "_ezpickle_kwargs":
                continue
            is_window = key in _SCREENS and hasattr(type(part), "close")
            own[key] = self._share(part) if is_window else self._copy(part, memo)
        if own.get("render_mode") == "human":  # Or every simulated step would be drawn.
            own["render_mode"] = None
        return duplicate
