"""An element set as it was found, and how it is made from a TLE's lines or an OMM's fields."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from astropy import units
from astropy.time import Time

from simaz_envs.astro.sky import offline

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # Stand for 10 to 33.
_UNITS = {"MEAN_MOTION": ("cycle/d", "1/d", ""), "BSTAR": ("1/earthRad", "")}
_MISSING = ("", "none", "nan", "nat", "<na>", "--", "null")  # As pandas and astropy print an empty cell.


class ElementSet(NamedTuple):
    """Found but not yet checked, so that a fault in another object of a catalogue stops nobody."""

    number: str
    name: str
    content: Any  # Two lines, an OMM's fields, a `Satrec`, or the `ValueError` of a row that could not be read.
    created: str = ""  # The date of issue, if it is given.

    def __str__(self) -> str:
        return f"{self.name} ({self.number})" if self.name and self.number else self.name or self.number or "no name"


def plain_number(text: Any) -> str:
    """A catalogue number without leading zeros, decimals or its Alpha-5 letter. Other text stays, in capitals."""
    text = " ".join(str(text).upper().split())
    if re.fullmatch(f"[{_ALPHA_5}]\\d{{4}}", text):
        return f"{10 + _ALPHA_5.index(text[0])}{text[1:]}"
    return str(int(whole[1])) if (whole := re.fullmatch(r"(\d+)(\.0*)?", text)) else text


def from_lines(name: str, first: str, second: str) -> ElementSet:
    """Either line may be missing."""
    return ElementSet(plain_number((first or second)[2:7]), name.removeprefix("0 ").strip(), (first, second))


def field_name(key: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().upper())


def _as_text(key: str, value: Any) -> str:
    """In an OMM's own units and time scale. A unit that cannot be converted is kept, for the check to refuse."""
    if isinstance(value, Time):
        with offline():
            return str(Time(value.utc, precision=6).isot)
    if isinstance(value, units.Quantity):
        for unit in _UNITS.get(key, ("deg", "")):
            if value.unit.is_equivalent(unit):
                return str(value.to_value(unit))
        return f"{value.value} [{value.unit}]"
    return str(value).strip()


def from_fields(given: Mapping[Any, Any]) -> ElementSet:
    """An OMM's fields, or a row of a query that has only a TLE's lines."""
    texts = {field_name(key): _as_text(field_name(key), value) for key, value in given.items()}
    fields = {key: text for key, text in texts.items() if text.lower() not in _MISSING}
    name, created = fields.get("OBJECT_NAME", ""), fields.get("CREATION_DATE", "")
    lines = [fields.get(f"TLE_LINE{number}", "") for number in range(3)]
    if any(lines[1:]) and not {"EPOCH", "MEAN_MOTION", "MEAN_ANOMALY", "BSTAR"} <= fields.keys():
        return from_lines(name or lines[0], *lines[1:])._replace(created=created)
    return ElementSet(plain_number(fields.get("NORAD_CAT_ID", "")), name, fields, created)
