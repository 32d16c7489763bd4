"""Frozen, validated configurations, and the checks on scalar arguments that they rest on."""

import difflib
import enum
import hashlib
import json
import math
import numbers
import operator
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any, Self, TypeVar

import numpy as np

from simaz_envs.units import to_number, warn_if_suspect

T = TypeVar("T")

_LONGEST_SHOWN, _LONGEST_KEPT = 200, 2_000  # characters
_ABRIDGED = "(a list of "
_BOUNDS = {
    "low": (operator.ge, "at least"),
    "high": (operator.le, "at most"),
    "above": (operator.gt, "above"),
    "below": (operator.lt, "below"),
}


def unknown(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """An error that lists the valid names and suggests the nearest."""
    names = list(valid)
    by_lower = {one.lower(): one for one in names if one != name}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    return ValueError(f"unknown {kind} {name!r}.{hint} Valid: {', '.join(names) or 'none'}")


def check_real(name: str, value: Any, **bounds: float) -> float:
    """Return a finite float within `bounds`, whose keys are low, high, above and below."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, got {value!r}")
    if not -math.inf < float(value) < math.inf:
        raise ValueError(f"{name} must be finite, got {value!r}")
    for kind, bound in bounds.items():
        holds, phrase = _BOUNDS[kind]
        if not holds(value, bound):
            raise ValueError(f"{name} must be {phrase} {bound:,}, got {value}")
    return float(value)


def check_count(name: str, value: Any, **bounds: float) -> int:
    """Like `check_real`, for whole numbers. `1e6` counts as one."""
    if not check_real(name, value, **bounds).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def check_choice(kind: str, value: Any, choices: Iterable[str]) -> str:
    """Return the choice that `value` names, in any case and with `-` or `_`."""
    names = list(choices)
    for name in names:
        if isinstance(value, str) and value.strip().lower().replace("-", "_") == name.lower().replace("-", "_"):
            return name
    raise unknown(kind, value, names)


def check_seed(seed: Any) -> int:
    return check_count("seed", seed, low=0, below=2**63)


def normalise_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """Read `-` in a key as `_`."""
    normalised: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key).replace("-", "_")
        if name in normalised:
            raise ValueError(f"{name!r} is given twice, with '-' and with '_'")
        normalised[name] = value
    return normalised


def setting(default: T, **constraints: Any) -> T:
    """Declare a field of `Settings`. Its type is that of its default.

    Constraints are the bounds of `check_real`, `choices` for text and `length` for tuples. Astropy
    quantities are converted to `unit`, less any `counts`. Plain numbers within `suspect` get a warning.
    A field of any other kind names the function that checks it, as `convert(name, value)`.
    """
    return field(default=default, metadata=constraints)


def _coerce(name: str, value: Any, default: Any, constraints: Mapping[str, Any]) -> Any:
    if "convert" in constraints:
        return constraints["convert"](name, value)
    if hasattr(value, "to_value"):
        value, constraints = to_number(name, value, constraints), {**constraints, "suspect": None}
    if isinstance(default, tuple):
        length = constraints.get("length")
        if not length and isinstance(value, numbers.Real):  # As in hidden=64.
            value = [value]
        elif isinstance(value, str) and "," in value:  # As in hidden=64,64.
            with suppress(ValueError):
                value = [float(part) for part in value.split(",")]
        if not isinstance(value, tuple | list | np.ndarray) or len(value) != (length or len(value)):
            raise ValueError(f"{name} must be a list of {length or 'several'} numbers, got {value!r}")
        return tuple(_coerce(name, item, default[0], constraints) for item in value)
    if isinstance(default, bool):
        return check_flag(name, value)
    if isinstance(default, str):
        return check_choice(name, value, constraints["choices"])
    check = check_count if isinstance(default, int) else check_real
    number = check(name, value, **{kind: constraints[kind] for kind in _BOUNDS if kind in constraints})
    if constraints.get("suspect"):
        warn_if_suspect(name, number, constraints["suspect"], constraints["unit"])
    return number


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every configuration: each field is checked and converted on construction."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = _coerce(spec.name, getattr(self, spec.name), spec.default, spec.metadata)
            object.__setattr__(self, spec.name, value)

    @classmethod
    def from_mapping(cls, *layers: Mapping[str, Any]) -> Self:
        """Build from mappings of field names. Later layers override earlier ones."""
        values = {key: value for layer in layers for key, value in normalise_keys(layer).items()}
        names = [spec.name for spec in fields(cls)]
        for name in values:
            if name not in names:
                raise unknown("setting", name, names)
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """The fields as they would come back from JSON or TOML."""
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        return {key: as_plain(value) if isinstance(value, tuple) else value for key, value in values.items()}


def as_plain(value: Any) -> Any:
    """`value` as it would come back from JSON, so that it can be stored and compared with what was."""
    if isinstance(value, enum.Enum):
        value = value.value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [as_plain(item) for item in (sorted(value, key=repr) if isinstance(value, set | frozenset) else value)]
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if isinstance(value, str | int | float | None):
        return value
    return as_plain(asdict(value)) if is_dataclass(type(value)) else getattr(value, "__qualname__", repr(value))


def abridged(value: Any) -> Any:
    """Plain `value` for a reader, with a line of text in place of each long list, such as a game's own starts."""
    if isinstance(value, dict):
        return {key: abridged(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if any(isinstance(item, dict) for item in value):
        return list(map(abridged, value))
    if len(text := json.dumps(value, default=repr)) <= _LONGEST_KEPT:
        return value
    return f"{_ABRIDGED}{len(value):,} items, sha256 {hashlib.sha256(text.encode()).hexdigest()[:16]})"


def is_abridged(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(_ABRIDGED)


def _briefly(value: Any) -> str:
    is_table = isinstance(value, list) and len(repr(value)) > _LONGEST_SHOWN
    return f"a list of {len(value):,} that begins {repr(value)[:40]}..." if is_table else repr(value)


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], both_ways: bool = False) -> str:
    """Describe where `theirs` disagrees with `ours`. Keys that it lacks may be newer, and count only `both_ways`."""
    ours, theirs = as_plain(ours), as_plain(theirs)

    def shown(values: Mapping[str, Any], key: str) -> str:
        return _briefly(values[key]) if key in values else "not set"

    return "; ".join(
        f"{key} is {shown(theirs, key)} there and {shown(ours, key)} here"
        for key in sorted({*theirs, *(ours if both_ways else ())})
        if ours.get(key) != theirs.get(key)
    )


def rule_differences(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str:
    """`differences` between two games' settings. A time limit is no part of the rules."""
    return differences(ours, {key: value for key, value in theirs.items() if key != "max_cycles"})
