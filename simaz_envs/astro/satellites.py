"""From an element set to a checked `Satrec`. The `sgp4` package itself accepts a damaged one in silence."""

import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from simaz_envs.astro.dates import parse_date
from simaz_envs.astro.element_sets import ElementSet, plain_number
from simaz_envs.extras import needs_extra

_TLE_WIDTH = 69
_J2000, _J2000_DATE = 2_451_545.0, datetime(2000, 1, 1, 12)
_NEEDED = {  # With the units that an OMM may state.
    "MEAN_MOTION": ("rev/day", "rev/d"),
    "ECCENTRICITY": ("n/a",),
    **dict.fromkeys(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), ("deg",)),
    "BSTAR": ("1/er", "1/[earth radii]", "1/earth radii"),
}
_CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
# `sgp4.omm` wants these, but no orbit depends on them.
_LABELS = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": "", "NORAD_CAT_ID": "0"} | dict.fromkeys(
    ("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"
)


def as_satellite(found: ElementSet) -> Any:
    with needs_extra("astro", "Reading a catalogue"):
        import sgp4  # noqa: F401
    if isinstance(found.content, tuple):
        return _from_lines(*found.content)
    if isinstance(found.content, Mapping):
        return _from_fields(found.content)
    _check_type(getattr(found.content, "ephtype", 0))
    return found.content


def _check_type(kind: Any) -> None:
    """The `sgp4` package reads every type as 0. Type 2 has Brouwer's mean motion, 3 is PPT3 and 4 is SGP4-XP."""
    if plain_number(kind) not in ("", "0"):
        raise ValueError(
            f"its elements have the ephemeris type {kind}, so they are for another theory than SGP4, or have another "
            "mean motion. Ordinary elements have type 0"
        )


def epoch_of(found: ElementSet) -> float | None:
    """The Julian date of a set that may be faulty, or None if that cannot be read either."""
    content = found.content
    with suppress(ValueError, KeyError, OverflowError):
        if isinstance(content, tuple):
            _check_line(1, content[0])
            year = int(content[0][18:20])
            moment = datetime(year + (2000 if year < 57 else 1900), 1, 1) + timedelta(float(content[0][20:32]) - 1)
        elif isinstance(content, Mapping):
            moment = parse_date(content["EPOCH"])
        else:
            return float(content.jdsatepoch + content.jdsatepochF)
        return _J2000 + (moment - _J2000_DATE) / timedelta(1)
    return None


def issue_number(found: ElementSet) -> int | None:
    """The element set number, which rises with each issue."""
    content = found.content
    if isinstance(content, tuple):
        number = content[0][64:68]
    else:
        number = content.get("ELEMENT_SET_NO") if isinstance(content, Mapping) else getattr(content, "elnum", None)
    return int(text) if (text := plain_number(number)).isdecimal() else None


def _check_line(number: int, line: str) -> None:
    from sgp4 import io

    if not line:
        raise ValueError(f"line {number} of its TLE is missing")
    if len(line) < _TLE_WIDTH or line[_TLE_WIDTH : _TLE_WIDTH + 1].strip() or not line.isascii():
        raise ValueError(
            f"line {number} of its TLE must be {_TLE_WIDTH} ASCII characters, but is {len(line)} long. "
            "Copying may have cut it short or changed its spaces"
        )
    if (stated := line[_TLE_WIDTH - 1]) != str(computed := io.compute_checksum(line)):
        raise ValueError(f"line {number} of its TLE has the checksum {stated}, but its digits give {computed}")


def _from_lines(*lines: str) -> Any:
    from sgp4 import api, earth_gravity, io

    for number, line in enumerate(lines, 1):
        _check_line(number, line)
    first, second = (line[:_TLE_WIDTH] for line in lines)
    if first[2:7] != second[2:7]:
        raise ValueError(f"the lines of its TLE are for different objects, {first[2:7]} and {second[2:7]}")
    _check_type(first[62])
    try:
        io.twoline2rv(first, second, earth_gravity.wgs72)  # Only the slow reader checks the columns.
    except (ValueError, ArithmeticError, TypeError):
        raise ValueError("its TLE has a field that is out of place, or no valid number") from None
    return api.Satrec.twoline2rv(first, second)


def _from_fields(fields: Mapping[str, str]) -> Any:
    from sgp4 import api, omm

    for key, allowed in _CONVENTIONS.items():
        if fields.get(key, allowed[0]).upper() not in allowed:
            raise ValueError(f"its OMM has {key} = {fields[key]}, but SGP4 needs {allowed[0]}")
    _check_type(fields.get("EPHEMERIS_TYPE", 0))
    if missing := [key for key in ("EPOCH", *_NEEDED) if key not in fields]:
        raise ValueError(f"its OMM lacks {', '.join(missing)}")
    numbers = {key: _number(key, fields[key]) for key in _NEEDED}
    if not (numbers["MEAN_MOTION"] > 0 and 0 <= numbers["ECCENTRICITY"] < 1):
        raise ValueError("its OMM needs a MEAN_MOTION above 0, and an ECCENTRICITY from 0 to below 1")
    try:
        epoch = parse_date(fields["EPOCH"])
    except ValueError:
        example = "which is not a date such as 2026-03-20T12:00:00"
        raise ValueError(f"its OMM has EPOCH = {fields['EPOCH']}, {example}") from None
    satellite = api.Satrec()
    omm.initialize(satellite, _LABELS | numbers | {"EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}"})
    return satellite


def _number(key: str, text: str) -> float:
    """KVN may put the unit after it, in brackets."""
    digits, _, unit = text.replace("−", "-").removesuffix("]").partition("[")
    if unit and unit.strip().lower() not in _NEEDED[key]:
        raise ValueError(f"its OMM has {key} = {text}, but the unit must be {_NEEDED[key][0]}")
    with suppress(ValueError):
        if math.isfinite(number := float(digits)):
            return number
    raise ValueError(f"its OMM has {key} = {text}, which is not a number")
