"""Describing loaded functions, classes and modules."""

import enum
import inspect
import sys
import threading
from contextlib import suppress
from pathlib import Path
from types import FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

from simaz_agent.benchmarking.fingerprints.bytecode import read_code
from simaz_agent.benchmarking.fingerprints.libraries import library_stamp, locate
from simaz_agent.benchmarking.fingerprints.parts import Apart, Code, Mentions, Parts, Unreadable, by_name
from simaz_agent.benchmarking.fingerprints.sources import Sources, imported_names

_BOOKKEEPING = frozenset(
    {"__module__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__slots__", "__slotnames__"}
    | {"__firstlineno__", "__static_attributes__", "__annotations__", "__orig_bases__", "__parameters__"}
    | {"_abc_impl", "__abstractmethods__"}
)
_DYNAMIC = frozenset({"eval", "exec", "globals", "__import__"})  # With these, code reaches what it does not name.
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_IMMUTABLE_TYPE = 1 << 8  # The flag of a class that is written in C.


def _is_importable(thing: Any) -> bool:
    found: Any = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = inspect.getattr_static(found, name, None)
    return found is thing or (type(found) in (staticmethod, classmethod) and found.__func__ is thing)


def describe_name(module: str | None, name: str, sources: Sources) -> Parts:
    """Something that has no Python code to read."""
    if module is None or (library_stamp(module) is None and locate(module) is None):  # Cython makes such modules.
        return (name.encode(),)
    return name.encode(), sources.describe([module])


def _held(value: Any, names: set[str], sources: Sources, within: tuple[ModuleType, ...] = ()) -> Any:
    """A variable of a function or a class. Of a user's module, only the attributes in `names` are read."""
    if type(value) in _LOCKS:
        return b"lock"
    if value is sys and "argv" in names:
        return value, tuple(sys.argv)
    if not isinstance(value, ModuleType) or library_stamp(value.__name__) is not None:
        return Apart(value)
    if value in within:
        return value.__name__.encode()
    named = {name: one for name, one in vars(value).items() if name in names and not name.startswith("__")}
    held = {name: _held(one, names, sources, (*within, value)) for name, one in named.items()}
    return by_name(held), sources.describe([value.__name__])


def describe_module(module: ModuleType, sources: Sources) -> Parts:
    """One that is passed around as a value, so that any attribute of it may be used."""
    if library_stamp(module.__name__) is not None:
        return sources.describe([module.__name__])
    return (_held(module, set(vars(module)), sources),)


def _closure(function: FunctionType) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It is not assigned yet.
            cells[name] = cell.cell_contents
    return cells


def _variables(function: FunctionType, names: set[str], sources: Sources) -> Parts:
    defaults = dict(enumerate(function.__defaults__ or ()))
    groups = _closure(function), defaults, function.__kwdefaults__ or {}, vars(function)
    held = [{str(name): _held(value, names, sources) for name, value in group.items()} for group in groups]
    return tuple(map(by_name, held))


def describe_function(function: FunctionType, sources: Sources) -> Parts:
    code, namespace = function.__code__, function.__globals__
    home = namespace.get("__name__")  # Unlike `__module__`, a decorator does not copy it.
    is_library = library_stamp(home) is not None
    if is_library and library_stamp(function.__module__) is not None and _is_importable(function):
        return describe_name(function.__module__, function.__qualname__, sources)
    reading = read_code(code)
    names = reading.names | reading.strings
    variables = _variables(function, names, sources)
    if is_library:  # The library made it at run time, perhaps around a user's function.
        return describe_name(home, code.co_qualname, sources), reading.digest.encode(), variables
    if (reading.globals & _DYNAMIC).difference(namespace) or "import_module" in reading.names:
        raise Unreadable(f"{function.__qualname__} finds code by name at run time")
    named = reading.globals.intersection(namespace)
    if "__file__" in named:  # It leads to the files beside it. The script itself is not read.
        named.remove("__file__")
        reading.strings.add(str(Path(namespace["__file__"]).parent))
    held = {name: _held(namespace[name], names, sources) for name in named}
    imported = sources.describe(imported_names(reading.imports, namespace.get("__package__")))
    return Code(reading.digest), Mentions(frozenset(reading.strings)), variables, by_name(held), imported


def _counts(kind: type, name: str, value: Any) -> bool:
    if name in _BOOKKEEPING or isinstance(value, MemberDescriptorType | GetSetDescriptorType):
        return False
    if issubclass(kind, enum.Enum) and name.startswith("_") and not isinstance(value, FunctionType | classmethod):
        return False  # Its tables fill up as it is used.
    inherited = [vars(base)[name] for base in kind.__mro__[1:] if name in vars(base)]
    return not (inherited and inherited[0] is value)  # cloudpickle drops an attribute that repeats its parent's.


def describe_class(kind: type, sources: Sources) -> Parts:
    is_library = library_stamp(kind.__module__) is not None
    if kind.__flags__ & _IMMUTABLE_TYPE or (is_library and _is_importable(kind)):
        return describe_name(kind.__module__, kind.__qualname__, sources)
    own = {name: value for name, value in vars(kind).items() if _counts(kind, name, value)}
    held = {name: b"lock" if type(value) in _LOCKS else Apart(value) for name, value in own.items()}
    members = tuple(kind.__members__.items()) if issubclass(kind, enum.Enum) else ()
    return Code(f"class {kind.__name__}"), type(kind), kind.__bases__, by_name(held), members
