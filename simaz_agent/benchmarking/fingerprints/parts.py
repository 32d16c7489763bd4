"""What a description of an object is made of: a tuple of values, which are described in turn, and of these marks."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

Parts: TypeAlias = tuple[Any, ...]  # A label in it is bytes, since a string might be taken for a file's name.


class Unreadable(Exception):
    """There is no telling what an object will do."""


class Code(NamedTuple):
    """Stands for some code, and so counts towards the digest of the code."""

    text: str


class Apart(NamedTuple):
    """A value that a function or a class holds. Pickling may copy it, so what it shares with others does not count."""

    value: Any


class Mentions(NamedTuple):
    """Strings that may name files, folders or environment variables, but are not values."""

    strings: frozenset[str]


def digest(plain: object) -> str:
    """Of something whose `repr` is complete, and the same in every process."""
    return hashlib.sha256(ascii(plain).encode()).hexdigest()


def by_name(attributes: Mapping[str, Any]) -> Parts:
    return tuple((name.encode(), attributes[name]) for name in sorted(attributes))


def without(attributes: Mapping[str, Any], *names: str) -> Parts:
    return by_name({name: value for name, value in attributes.items() if name not in names})
