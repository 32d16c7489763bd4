"""Settings and agents as people type them."""

import ast
import importlib
import importlib.util
import json
import re
import sys
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from simaz_envs.settings import unknown
from simaz_envs.text_files import NUMBER

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_value(text: str) -> Any:
    """A value as TOML or Python spells it, or else the text itself."""
    # Pasted text brings wide digits, special spaces and the minus sign of print.
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    for spelling in (text, plain):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {spelling}")["value"]
    if plain.lower() in _WORDS:
        return _WORDS[plain.lower()]
    if NUMBER.fullmatch(plain):
        return int(plain) if plain.lstrip("+-").isdigit() else float(plain)
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(plain) if plain.startswith(("(", "[", "{")) else text
    return text


def parse_assignments(items: Sequence[str], text_keys: Collection[str] = ("model", "name")) -> dict[str, Any]:
    """Read `key=value` items. The values of `text_keys` stay text, whatever they look like."""
    values: dict[str, Any] = {}
    for item in items:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals):
            raise ValueError(f"expected key=value, got {item!r}")
        if key in values:
            raise ValueError(f"{key!r} is given twice")
        values[key] = text if key in text_keys else parse_value(text)
    return values


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """`sm-az:queries=200,model=runs/mine` as its head and its options."""
    head, _, tail = spec.partition(":")
    items = re.split(r",(?=\s*[\w-]+\s*=)", tail) if tail else []
    if head != "sb3":
        return head, parse_assignments(items)
    if items and not re.match(r"\s*[\w-]+\s*=", items[0]):  # As in sb3:model.zip.
        items[0] = f"path={items[0]}"
    return head, parse_assignments(items, ("name", "path", "normalize"))


def as_spec(head: str, options: Mapping[str, Any]) -> str:
    """The inverse of `split_spec`, for options that JSON can hold."""
    texts = {
        key: value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        for key, value in options.items()
    }
    return f"{head}:{','.join(f'{key}={text}' for key, text in texts.items())}" if options else head


def is_import_path(text: str) -> bool:
    return "." in text and all(part.isidentifier() for part in text.split("."))


def import_object(path: str) -> Any:
    """Import `package.module.name`, looking in the working directory too."""
    module_name, _, attribute = path.rpartition(".")
    if attribute == "py":
        raise ImportError(f"{path} is a file's name. Give the module and the name in it, as in {module_name}.MyClass")
    sys.path.insert(0, here := str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
        if not hasattr(module, attribute) and hasattr(module, "__path__") and importlib.util.find_spec(path):
            return importlib.import_module(path)
    except ImportError as error:
        raise ImportError(f"cannot import {path}: {error}") from error
    finally:
        sys.path.remove(here)
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}", attribute, [name for name in vars(module) if name[0] != "_"])
    return getattr(module, attribute)
