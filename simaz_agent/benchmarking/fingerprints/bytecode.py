"""What compiled code does and names, whatever its file, its lines and its docstrings are."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

from simaz_agent.benchmarking.fingerprints.parts import digest

_NOTES = ("__doc__", "__firstlineno__")  # The body of a class or a module stores these.


class Import(NamedTuple):
    module: str
    level: int  # The number of its leading dots.
    names: tuple[str, ...]


class Reading(NamedTuple):
    """Of some code and all that is nested in it."""

    digest: str
    globals: set[str]
    names: set[str]  # Those of attributes too.
    strings: set[str]
    imports: list[Import]


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _instructions(code: CodeType) -> list[tuple[str, Any]]:
    """With each constant in place of its index, which a docstring would shift."""
    steps: list[tuple[str, Any]] = []
    for one in dis.get_instructions(code):
        if one.opname == "STORE_NAME" and one.argval in _NOTES:
            steps[-1] = ("NOTE", None)
        if one.opcode in dis.hasconst:
            steps.append((one.opname, code.co_consts[one.arg or 0]))
        elif one.opcode in dis.hasname:
            steps.append((one.opname, one.argval))
        elif one.opname != "EXTENDED_ARG":
            steps.append((one.opname, one.arg))
    return steps


def _plain(constant: Any) -> Any:
    if isinstance(constant, CodeType):
        return code_digest(constant)
    if isinstance(constant, frozenset):
        return {"set": sorted(map(digest, map(_plain, constant)))}
    return tuple(map(_plain, constant)) if isinstance(constant, tuple) else constant


def code_digest(code: CodeType) -> str:
    steps = [(name, _plain(argument)) for name, argument in _instructions(code)]
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    variables = code.co_varnames, code.co_freevars, code.co_cellvars
    return digest((code.co_name, code.co_flags, arguments, variables, steps, code.co_exceptiontable))


def _strings(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, tuple | frozenset):
        for item in constant:
            yield from _strings(item)


def read_code(code: CodeType) -> Reading:
    reading = Reading(code_digest(code), set(), set(), set(), [])
    for inner in nested(code):
        reading.names.update(inner.co_names)
        steps = _instructions(inner)
        for index, (name, argument) in enumerate(steps):
            if name in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                reading.globals.add(argument)
            elif name == "IMPORT_NAME":
                (_, level), (_, names) = steps[index - 2 : index]
                reading.imports.append(Import(argument, level, names or ()))
            elif name.endswith("_CONST"):
                reading.strings.update(_strings(argument))
    return reading
