"""From an element set to a checked `Satrec`. The `sgp4` package itself accepts a damaged one in silence."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from simaz_envs.astro.element_sets import ElementSet
from simaz_envs.extras import needs_extra

_TLE_WIDTH = 69
_NEEDED = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR")
_CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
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
    return _from_fields(found.content) if isinstance(found.content, Mapping) else found.content


def _from_lines(*lines: str) -> Any:
    from sgp4 import api, earth_gravity, io

    for number, line in enumerate(lines, 1):
        if not line:
            raise ValueError(f"line {number} of its TLE is missing")
        if len(line) < _TLE_WIDTH or line[_TLE_WIDTH : _TLE_WIDTH + 1].strip() or not line.isascii():
            raise ValueError(
                f"line {number} of its TLE must be {_TLE_WIDTH} ASCII characters, but is {len(line)} long. "
                "Copying may have cut it short or changed its spaces"
            )
        if (stated := line[_TLE_WIDTH - 1]) != str(computed := io.compute_checksum(line)):
            raise ValueError(f"line {number} of its TLE has the checksum {stated}, but its digits give {computed}")
    first, second = (line[:_TLE_WIDTH] for line in lines)
    if first[2:7] != second[2:7]:
        raise ValueError(f"the lines of its TLE are for different objects, {first[2:7]} and {second[2:7]}")
    if first[62] not in (" ", *_CONVENTIONS["EPHEMERIS_TYPE"]):
        raise ValueError(f"its TLE has the ephemeris type {first[62]}, so it is for another theory than SGP4")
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
    if missing := [key for key in ("EPOCH", *_NEEDED) if key not in fields]:
        raise ValueError(f"its OMM lacks {', '.join(missing)}")
    for key in _NEEDED:
        try:
            is_finite = math.isfinite(float(fields[key]))
        except ValueError:
            is_finite = False
        if not is_finite:
            raise ValueError(f"its OMM has {key} = {fields[key]}, which is not a number")
    if not (float(fields["MEAN_MOTION"]) > 0 and 0 <= float(fields["ECCENTRICITY"]) < 1):
        raise ValueError("its OMM needs a MEAN_MOTION above 0, and an ECCENTRICITY from 0 to below 1")
    satellite = api.Satrec()
    omm.initialize(satellite, _LABELS | {key: fields[key] for key in _NEEDED} | {"EPOCH": _epoch(fields["EPOCH"])})
    return satellite


def _epoch(text: str) -> str:
    """In the one form that `sgp4.omm` reads. CCSDS also allows the day of the year, a Z, and any number of decimals."""
    try:
        if ordinal := re.fullmatch(r"(\d{4}-\d{3})(T.*)", text):
            text = f"{datetime.strptime(ordinal[1], '%Y-%j'):%Y-%m-%d}{ordinal[2]}"
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"its OMM has EPOCH = {text}, which is not a date such as 2026-03-20T12:00:00") from None
    return f"{moment.astimezone(UTC) if moment.tzinfo else moment:%Y-%m-%dT%H:%M:%S.%f}"
