"""Following all that an object can reach, and making digests of it."""

import enum
import hashlib
import os
from collections import ChainMap
from collections.abc import MutableMapping, Sequence
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space

from simaz_agent.benchmarking.fingerprints.definitions import describe_class, describe_function, describe_module
from simaz_agent.benchmarking.fingerprints.games import built_in_rules, describe_game, describe_inside_game
from simaz_agent.benchmarking.fingerprints.outside import Outside, find_outside
from simaz_agent.benchmarking.fingerprints.parts import Apart, Code, Mentions, Parts, Unreadable, digest
from simaz_agent.benchmarking.fingerprints.sources import Sources
from simaz_agent.benchmarking.fingerprints.values import ATOMS, describe_value, is_ambient
from simaz_envs.core.hooks import layers
from simaz_envs.kinds import AnyGame

_MOST_STEPS = 5_000_000
_DEFINITIONS = (type, FunctionType, ModuleType, enum.Enum)
# Of these, a copy is as good as the original.
_IMMUTABLE = (frozenset, np.generic, np.dtype, PurePath, range, MethodType, BuiltinFunctionType)
_SHARED_BY_WRAPPERS = (list, dict, np.ndarray, Space)  # An environment that is unpickled makes its own again.

_Met = MutableMapping[int, tuple[int, Any]]  # By id: its number, and the object, so that no other gets its id.


class Fingerprint(NamedTuple):
    code: str  # Of the code that the object can reach.
    state: str  # Of the values that it can reach, and of which code is where among them.
    outside: Outside  # The files and environment variables that its strings name.

    def follows(self, earlier: "Fingerprint") -> bool:
        """Whether the object may have come to this from `earlier` by running, with nobody editing anything."""
        return self.code == earlier.code and self.outside.follows(earlier.outside)


class _Walk:
    """The `given` games count as constants. With none, it is a game that is being described."""

    def __init__(self, given: Sequence[AnyGame] = ()) -> None:
        self._given, self._sources = given, Sources()
        self._code: set[str] = set()
        self._strings: set[str] = set()
        self._done: dict[int, tuple[bytes, Any]] = {}
        self._open: list[tuple[int, str]] = []
        self._steps = 0

    def run(self, thing: Any) -> Fingerprint:
        state = self._apart(thing).hex()
        return Fingerprint(digest(sorted(self._code)), state, find_outside(self._strings))

    def _apart(self, thing: Any) -> bytes:
        """Its digest, as if nothing else had been met."""
        if cycle := self._cycle(thing, "apart"):
            return cycle
        if id(thing) not in self._done:
            parts = self._describe(thing) if issubclass(type(thing), _DEFINITIONS) else (thing,)
            self._done[id(thing)] = self._opened(thing, "apart", parts, {}), thing
        return self._done[id(thing)][0]

    def _cycle(self, thing: Any, role: str) -> bytes | None:
        if (id(thing), role) not in self._open:
            return None
        return b"cycle %d" % (len(self._open) - self._open.index((id(thing), role)))

    def _opened(self, thing: Any, role: str, parts: Parts, met: _Met) -> bytes:
        """Join the parts of `thing`, which may lead back to it."""
        self._open.append((id(thing), role))
        joined = self._join(parts, met)
        self._open.pop()
        return joined

    def _join(self, parts: Parts, met: _Met) -> bytes:
        joined = hashlib.sha256()
        for part in parts:
            token = self._token(part, met)
            joined.update(b"%d:%b" % (len(token), token))
        return joined.digest()

    def _token(self, thing: Any, met: _Met) -> bytes:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise Unreadable("it reaches too many objects")
        kind = type(thing)
        if kind is str:
            self._strings.add(thing)
        if kind in ATOMS:
            return b"bytes " + thing if kind is bytes else ascii(thing).encode()
        if kind is tuple:
            return self._join(thing, met)
        if kind is Code:
            self._code.add(thing.text)
            return b"code " + thing.text.encode()
        if kind is Mentions:
            self._strings.update(thing.strings)
            return b""
        if kind is Apart or issubclass(kind, _DEFINITIONS):
            return self._apart(thing.value if kind is Apart else thing)
        if is_ambient(thing):
            return b"ambient"
        if issubclass(kind, AnyGame) and (place := self._place_among_given(thing)) is not None:
            return b"game %d" % place
        if id(thing) in met:  # One list in two places is not the same as two equal lists.
            return b"again %d" % met[id(thing)][0]
        if not self._given and issubclass(kind, _SHARED_BY_WRAPPERS):
            return self._cycle(thing, "shared") or self._opened(thing, "shared", self._describe(thing), met)
        if not issubclass(kind, _IMMUTABLE):
            met[id(thing)] = len(met), thing
        if kind in (set, frozenset):  # No item sees another, so their order cannot matter.
            tokens = sorted(self._token(item, met if type(item) in ATOMS else ChainMap({}, met)) for item in thing)
            return self._join((kind, *tokens), met)
        return self._join(self._describe(thing), met)

    def _place_among_given(self, game: AnyGame) -> int | None:
        """An equal game counts too: in a worker, a module's own game is not the one that was sent."""
        for place, given in enumerate(self._given):
            if game is given:
                return place
        alike = [(place, given) for place, given in enumerate(self._given) if type(given) is type(game)]
        if alike and (own := game_fingerprint(game)):
            return next((place for place, given in alike if game_fingerprint(given) == own), None)
        return None

    def _describe(self, thing: Any) -> Parts:
        kind = type(thing)
        if kind is FunctionType:
            return b"function", describe_function(thing, self._sources)
        if issubclass(kind, type):
            return b"class", describe_class(thing, self._sources)
        if issubclass(kind, ModuleType):
            return b"module", describe_module(thing, self._sources)
        if issubclass(kind, PurePath):
            return kind, os.fspath(thing)
        if issubclass(kind, AnyGame):
            return kind, describe_game(thing, self._sources)
        describe = describe_value if self._given else describe_inside_game
        return kind, describe(thing, self._sources)


def fingerprint(thing: object, game: AnyGame) -> Fingerprint | None:
    """Of a learner or an agent of `game`, which counts as a constant. None if there is no telling what it will do."""
    try:
        return _Walk(list(layers(game))).run(thing)
    except Exception:  # Reading an object runs its own methods, which may raise anything.
        return None


def game_fingerprint(game: AnyGame) -> Fingerprint | None:
    """The same before and after play. None if there is no telling what its rules are."""
    if rules := built_in_rules(game):  # Without its class, which may move, and the libraries, which may be upgraded.
        return Fingerprint("", digest(rules), Outside("", ()))
    try:
        return _Walk().run(game)
    except Exception:
        return None
