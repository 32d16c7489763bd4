"""Choosing one object of a catalogue, and then one of its element sets. The order of the rows never decides."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.astro.dates import parse_date
from simaz_envs.astro.element_sets import ElementSet, plain_number
from simaz_envs.astro.satellites import as_satellite, epoch_of, issue_number

_LISTED = 5
_PLACEHOLDERS = ("", "0", "99999")  # Numbers of objects that have none yet.
_SAME_EPOCH = 2e-8  # days; a TLE has eight decimals
_SAME_PLACE = 0.1  # km; a TLE and an OMM of one issue differ by their rounding


def _identity(found: ElementSet) -> tuple[str, ...]:
    """An object may be renamed, and keeps its number."""
    if found.number not in _PLACEHOLDERS:
        return (found.number,)
    designator = found.content.get("OBJECT_ID", "") if isinstance(found.content, Mapping) else ""
    return found.number, found.name.upper(), designator


def choose_object(everything: list[ElementSet], wanted: Any, option: str) -> list[ElementSet]:
    """All the element sets of the object with that number or name."""
    unread = [one.content for one in everything if isinstance(one.content, ValueError)]
    everything = [one for one in everything if not isinstance(one.content, ValueError)]
    key = plain_number(wanted)
    matches = [one for one in everything if wanted is None or key in (one.number, plain_number(one.name))]
    if unread and not matches:
        raise unread[0]
    if not everything:
        raise ValueError("found no TLE and no OMM")
    objects = {_identity(one): one for one in matches or everything}
    listed = ", ".join(map(str, list(objects.values())[:_LISTED])) + (", ..." if len(objects) > _LISTED else "")
    if not matches:
        raise ValueError(f"no object has the number or name {wanted!r}. There are {listed}")
    if len(objects) > 1:
        raise ValueError(f"there are {len(objects):,} objects: {listed}. Give the number of one as {option}")
    if unread:
        warnings.warn(f"{unread[0]}, and was left out. It may be a set of {matches[0]}", stacklevel=4)
    return [one for one in everything if _identity(one) in objects]


class Usable(NamedTuple):
    found: ElementSet
    satellite: Any

    def age(self, date: tuple[float, float]) -> float:
        """Days from its epoch to a Julian date."""
        return float((date[0] - self.satellite.jdsatepoch) + (date[1] - self.satellite.jdsatepochF))


class History:
    """The element sets of one object. It needs one that is usable."""

    def __init__(self, sets: list[ElementSet]) -> None:
        self.usable: list[Usable] = []
        self._faulty: list[tuple[ElementSet, ValueError]] = []
        for found in sets:
            try:
                self.usable.append(Usable(found, as_satellite(found)))
            except ValueError as error:
                self._faulty.append((found, error))
        if not self.usable:
            raise self._faulty[0][1]

    def nearest(self, date: tuple[float, float]) -> Usable:
        """The set nearest to a Julian date, or the later of two. Of several with that epoch, the latest issue."""
        distance = min(abs(one.age(date)) for one in self.usable)
        near = [one for one in self.usable if abs(one.age(date)) <= distance + _SAME_EPOCH]
        youngest = min(one.age(date) for one in near)
        chosen = _latest_issue([one for one in near if one.age(date) <= youngest + _SAME_EPOCH])
        for found, error in self._faulty:
            if (epoch := epoch_of(found)) is None or abs(sum(date) - epoch) <= distance + _SAME_EPOCH:
                warnings.warn(f"a set of {found} that may be nearer in time was left out: {error}", stacklevel=3)
                break
        return chosen


def _created(one: Usable) -> datetime | None:
    with suppress(ValueError):
        return parse_date(one.found.created)
    return None


def _latest_issue(rivals: list[Usable]) -> Usable:
    for measure in (_created, lambda one: issue_number(one.found)):
        marks: list[Any] = [measure(one) for one in rivals]
        if None not in marks:
            rivals = [one for one, mark in zip(rivals, marks, strict=True) if mark == max(marks)]
    paths = np.array([[one.satellite.sgp4_tsince(minutes)[1] for minutes in (0, 1440)] for one in rivals])  # km
    if (apart := np.linalg.norm(paths - paths[0], axis=2).max()) > _SAME_PLACE and len(rivals) > 1:
        raise ValueError(
            f"it has {len(rivals)} element sets with one epoch, up to {apart:,.1f} km apart within a day, and no "
            "CREATION_DATE or element set number says which is the latest. Remove the others"
        )
    return rivals[min(range(len(rivals)), key=lambda row: paths[row].tolist())]
