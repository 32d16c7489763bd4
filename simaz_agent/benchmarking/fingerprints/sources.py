"""A user's modules by their files, for code that may reach anything in them."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from simaz_agent.benchmarking.fingerprints.bytecode import Import, code_digest, nested, read_code
from simaz_agent.benchmarking.fingerprints.libraries import SCRIPTS, library_stamp, locate
from simaz_agent.benchmarking.fingerprints.parts import Apart, Code, Mentions, Parts, Unreadable


def imported_names(imports: Iterable[Import], package: str | None) -> Iterator[str]:
    """The modules that these statements may load."""
    for module, level, names in imports:
        with suppress(ImportError):  # A relative import outside a package loads nothing.
            full = importlib.util.resolve_name("." * level + module, package)
            yield full
            if library_stamp(full) is None:
                yield from (f"{full}.{name}" for name in names if locate(f"{full}.{name}"))


def _functions(namespace: Mapping[str, Any], module: str) -> Iterator[FunctionType]:
    for value in namespace.values():
        is_own_class = isinstance(value, type) and value.__module__ == module
        for member in vars(value).values() if is_own_class else (value,):
            function: Any = member.fget if isinstance(member, property) else member
            if type(function) in (staticmethod, classmethod):
                function = function.__func__
            if isinstance(function, FunctionType):
                yield getattr(function, "__wrapped__", function)


def _changed_literals(body: list[ast.stmt], namespace: Mapping[str, Any]) -> Iterator[Parts]:
    literals = {}
    for statement in body:
        match statement:
            case ast.ClassDef(name=name) if isinstance(namespace.get(name), type):
                yield from _changed_literals(statement.body, vars(namespace[name]))
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                with suppress(ValueError, TypeError):
                    literals[name] = ast.literal_eval(value)
    for name, literal in literals.items():
        loaded = namespace.get(name, literal)
        is_filled_later = literal is None or literal in ([], {})
        if not is_filled_later and type(loaded) in (bool, int, float, str, tuple, list, dict) and loaded != literal:
            yield name.encode(), Apart(loaded)


def _drift(name: str, tree: ast.Module, code: CodeType) -> Parts:
    """Where a loaded module disagrees with its file, as it does if that was edited since."""
    if name not in sys.modules:
        return ()
    namespace = vars(sys.modules[name])
    written = set(map(code_digest, nested(code)))
    codes = [getattr(function, "__code__", None) for function in _functions(namespace, name)]
    loaded = {code_digest(one) for one in codes if one and one.co_filename == code.co_filename}
    return *map(Code, sorted(loaded - written)), *_changed_literals(tree.body, namespace)


def _module(name: str) -> tuple[Parts, list[str]]:
    """Its description, and the modules that it imports."""
    if (stamp := library_stamp(name)) is not None:
        return (Code(stamp),), []
    spec = locate(name)
    if name in SCRIPTS or (spec is None and name in sys.modules):
        raise Unreadable(f"no file says what the module {name} holds")
    parents = [name.rpartition(".")[0]] if "." in name else []
    if spec is None or spec.origin is None:
        return (), parents
    file = Path(spec.origin)
    if file.suffix != ".py":
        return (Code(hashlib.sha256(file.read_bytes()).hexdigest()),), parents
    tree = ast.parse(file.read_bytes())
    code = compile(tree, spec.origin, "exec", dont_inherit=True)
    reading = read_code(code)
    folder = [str(file.parent)] if "__file__" in reading.globals else []
    parts = Code(reading.digest), Mentions(frozenset([*reading.strings, *folder])), _drift(name, tree, code)
    package = name if spec.submodule_search_locations else name.rpartition(".")[0]
    return parts, [*parents, *imported_names(reading.imports, package)]


class Sources:
    """Reads each file once."""

    def __init__(self) -> None:
        self._read: dict[str, tuple[Parts, list[str]]] = {}

    def describe(self, names: Iterable[str]) -> Parts:
        """These modules and all that they import, whether or not they are loaded."""
        found, waiting = {}, list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                if name not in self._read:
                    self._read[name] = _module(name)
                parts, imported = self._read[name]
                found[name] = Apart(parts)
                waiting.extend(imported)
        return tuple((name.encode(), found[name]) for name in sorted(found))
