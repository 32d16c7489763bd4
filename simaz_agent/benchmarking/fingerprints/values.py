"""Describing an instance by its class and its contents."""

import copyreg
import enum
import hashlib
import logging
import os
import random
import sys
import weakref
from collections.abc import Mapping
from functools import cached_property
from types import BuiltinFunctionType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from simaz_agent.benchmarking.fingerprints.definitions import describe_name
from simaz_agent.benchmarking.fingerprints.libraries import OURS, library_stamp
from simaz_agent.benchmarking.fingerprints.parts import Parts, by_name, without
from simaz_agent.benchmarking.fingerprints.sources import Sources
from simaz_agent.exact.solution import Solution
from simaz_envs.continuous import ContinuousGame
from simaz_envs.foreign.object_state import comes_from, is_tensor
from simaz_envs.game import Game
from simaz_envs.policies.pytorch import is_module

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})


def is_ambient(thing: Any) -> bool:
    """Whether it belongs to the process. The global generators do, since every job seeds them."""
    streams = sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__
    generators = vars(random)["_inst"], vars(np.random.mtrand)["_rand"]
    return issubclass(type(thing), logging.Logger) or any(thing is one for one in (*streams, *generators, os.environ))


def _array(array: np.ndarray) -> Parts:
    layout = repr((array.dtype.descr, array.shape)).encode()
    if array.dtype.hasobject or array.dtype.kind in "UT":
        return layout, tuple(array.ravel().tolist())
    return layout, hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).digest()


def _tensor(tensor: Any) -> Parts:
    layout = repr((tensor.dtype, tensor.shape, tensor.device, tensor.requires_grad)).encode()
    flat = tensor.detach().cpu().to_dense().resolve_conj().resolve_neg().reshape(-1)
    packed = flat.new_empty(flat.shape).copy_(flat)  # `contiguous` leaves the stride of a single item as it is.
    return layout, _array(packed.view(sys.modules["torch"].uint8).numpy()), by_name(vars(tensor))


def _compiled(dispatcher: Any) -> Parts:
    declared = () if dispatcher._can_compile else dispatcher.signatures
    return dispatcher.py_func, by_name(dispatcher.targetoptions), repr((declared, dispatcher.locals)).encode()


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    if type(value) in (tuple, list, set, frozenset):
        return all(map(_is_plain, value))
    if type(value) in ATOMS or is_tensor(value) or is_module(value):
        return True
    return isinstance(value, np.ndarray | np.generic | FunctionType | os.PathLike | enum.Enum)


def _dropped(thing: Any, own: dict[str, Any], kept: dict[str, Any]) -> dict[str, Any]:
    """The attributes that count although pickling drops them. A private one of a library's class is a cache."""
    plain = {name: value for name, value in own.items() if name not in kept and _is_plain(value)}
    if library_stamp(type(thing).__module__) is None or "_ezpickle_args" in own:
        return plain
    return {name: value for name, value in plain.items() if not name.startswith("_")}


def _is_derived(thing: Any, name: str, value: Any) -> bool:
    """Whether SimAZ keeps this attribute as a cache or a note."""
    kind = type(thing)
    if name in ("_simaz_origin", "_simaz_visits") or (kind is Solution and name == "enumeration"):
        return True
    owner = next((base for base in kind.__mro__ if name in vars(base)), object)
    member = vars(owner).get(name)
    if not (isinstance(member, cached_property) and owner.__module__.partition(".")[0] in OURS):
        return False
    return owner not in (Game, ContinuousGame) or value == member.func(thing)  # A game may also set `has_chance`.


def attributes_of(thing: Any, attributes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """By default, those in its `__dict__`."""
    if attributes is None:
        attributes = vars(thing) if type(thing).__dictoffset__ else {}
    return {name: value for name, value in attributes.items() if not _is_derived(thing, name, value)}


def _are_attributes(state: Any) -> bool:
    return state is None or (type(state) is dict and all(type(name) is str for name in state))


def _pickled(thing: Any, sources: Sources, ignored: tuple[str, ...]) -> Parts:
    """What pickling would keep, and the plain attributes that it would leave out."""
    own = attributes_of(thing)  # First, since a `partial` is pickled otherwise once its attributes have been read.
    reducer: Any = copyreg.dispatch_table.get(type(thing))
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):  # It is pickled by name.
        if "__wrapped__" in own:
            return (own["__wrapped__"],)
        if library_stamp(type(thing).__module__) is None:
            return reduced.encode(), by_name(own)
        module = getattr(thing, "__module__", None)
        return describe_name(module if callable(thing) else None, reduced, sources)
    make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    kept: dict[str, Any] = {}
    groups = state if type(state) is tuple and len(state) == 2 else (state,)  # The second has the slots.
    if all(map(_are_attributes, groups)):
        for group in groups:
            kept |= attributes_of(thing, group or {})
        state = None
    kept |= _dropped(thing, own, kept)
    if isinstance(thing, set | frozenset):
        arguments = frozenset(thing)
    return make, arguments, state, without(kept, *ignored), tuple(items or ()), tuple(pairs or ())


def describe_value(thing: Any, sources: Sources, ignored: tuple[str, ...] = ()) -> Parts:
    """Without its class, and without the attributes that are `ignored`."""
    kind = type(thing)
    if kind is list:
        return tuple(thing)
    if kind in (dict, MappingProxyType):
        return tuple(thing.items())
    if kind is np.ndarray or issubclass(kind, np.generic):
        return _array(np.asarray(thing))
    if is_tensor(thing):
        return _tensor(thing)
    if kind is MethodType:
        return thing.__func__, thing.__self__
    if kind is BuiltinFunctionType:
        owner = None if isinstance(thing.__self__, ModuleType) else thing.__self__
        return describe_name(thing.__module__, thing.__name__, sources), owner
    if kind in (staticmethod, classmethod):
        return (thing.__func__,)
    if issubclass(kind, property):
        return thing.fget, thing.fset, thing.fdel
    if issubclass(kind, cached_property):
        return (thing.func,)
    if issubclass(kind, enum.Enum):
        return thing._name_, thing._value_, by_name({key: one for key, one in vars(thing).items() if key[0] != "_"})
    if kind is weakref.ref:
        return (thing(),)
    if comes_from(thing, "numba") and hasattr(thing, "py_func"):
        return _compiled(thing)
    if comes_from(thing, "stable_baselines3") and any(base.__name__ == "VecNormalize" for base in kind.__mro__):
        # As it would be pickled, which fails once it has been loaded.
        return without(attributes_of(thing), "venv", "class_attributes", "returns")
    return _pickled(thing, sources, ignored)
