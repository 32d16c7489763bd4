"""A start of 3-D custody from two objects of a satellite catalogue."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy.time import Time

from simaz_envs.arrays import Array
from simaz_envs.astro.assembly import assemble, nearest_preset, orbits_game_of
from simaz_envs.astro.history import History, Usable, choose_object
from simaz_envs.astro.reading import is_file, read_element_sets
from simaz_envs.astro.sky import as_time, gcrs_to_teme, julian_utc, sun_direction
from simaz_envs.games.sda_custody_3d.game import SDACustody3D

_STALE_DAYS = 7.0
_DECAY_CHECKS = 2000


def state_from_catalog(
    observer: Any,
    target: Any,
    epoch: Any = None,
    *,
    game: Any = None,
    observer_id: int | str | None = None,
    target_id: int | str | None = None,
) -> Array:
    """A start of 3-D custody or SDA tracking from TLEs or OMMs. SGP4 brings both craft and the Sun to one date.

    It warns of elements that are over 7 days from that date, and of a pair unlike those that the shipped models met.

    Args:
        observer: A TLE, or an OMM as XML, JSON, CSV or KVN: its path, its text or its lines. Or else a table of
            OMMs, one's fields as a dict, or a `Satrec`. Of several sets for one object, the nearest in time is
            used, and of several with one epoch, the latest issue.
        target: The same for the target. It may be the same file.
        epoch: The date, such as "2026-03-20 12:00" in UTC. By default that of the newer elements.
        game: The `sda_custody_3d` or `sda_tracking` game whose tanks the craft get. By default it is the preset of
            3-D custody with the nearer altitude.
        observer_id: Its catalogue number or name, where `observer` holds several objects.
        target_id: The same for the target.

    Returns:
        The state [17], in m and m/s, in SGP4's frame TEME.

    Raises:
        ValueError: The elements are damaged, ambiguous or not for SGP4, the object is not found or has decayed, or
            the game does not allow its orbit.
        FileNotFoundError: There is no such file.
        TypeError: The elements are in none of these forms.
    """
    if game is not None and not isinstance(game := orbits_game_of(game), SDACustody3D):
        raise ValueError(f"catalogue orbits are for sda_custody_3d and sda_tracking, not {getattr(game, 'name', game)}")
    if observer is target and hasattr(observer, "readline"):  # An open file can be read only once.
        observer = target = [observer.read()]
    histories = {
        "observer": _history("observer", observer, observer_id),
        "target": _history("target", target, target_id),
    }
    if epoch is None:
        usable = (one for history in histories.values() for one in history.usable)
        newest = min(usable, key=lambda one: one.age((0.0, 0.0))).satellite
        epoch = Time(newest.jdsatepoch, newest.jdsatepochF, format="jd", scale="utc")
    date, vectors = julian_utc(epoch := as_time(epoch)), []
    for role, history in histories.items():
        with _blaming(f"the {role}, {history.usable[0].found}"):
            vectors += _propagate(chosen := history.nearest(date), date)
        if abs(age := chosen.age(date)) > _STALE_DAYS:
            warnings.warn(
                f"the elements of the {role}, {chosen.found}, are stale: the epoch is {abs(age):,.1f} days "
                f"{'after' if age > 0 else 'before'} theirs. SGP4's error grows by kilometres a day",
                stacklevel=2,
            )
    if np.array_equal(vectors[0], vectors[2]):
        raise ValueError(f"the observer and the target have the same elements, those of {chosen.found}")
    return _start(game or nearest_preset(vectors[2]), np.array(vectors), epoch)


def _start(game: SDACustody3D, vectors: Array, epoch: Time) -> Array:
    return assemble(game, vectors, gcrs_to_teme(epoch) @ sun_direction(epoch))


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from None


def _history(role: str, source: Any, wanted: Any) -> History:
    place = f" in {source}" if is_file(source) else ""
    with _blaming(f"the {role}'s elements{place}"):
        sets = choose_object(read_element_sets(source), wanted, f"{role}_id")
    with _blaming(f"the {role}, {sets[-1]}{place and ','}{place}"):
        return History(sets)


def _propagate(chosen: Usable, date: tuple[float, float]) -> list[Array]:
    """Position and velocity. Long after a decay SGP4 may report no error, so the time before is checked too."""
    from sgp4.api import SGP4_ERRORS

    satellite, days = chosen.satellite, np.linspace(0, chosen.age(date), _DECAY_CHECKS)
    errors, positions, velocities = satellite.sgp4_array(
        np.full(len(days), satellite.jdsatepoch), satellite.jdsatepochF + days
    )
    if errors.any():
        first = np.flatnonzero(errors)[0]
        raise ValueError(
            f"its orbit has decayed, or its elements are not valid, {days[first]:,.1f} days from their epoch. "
            f"SGP4 says: {SGP4_ERRORS[errors[first]]}"
        )
    if not np.isfinite([positions[-1], velocities[-1]]).all():
        raise ValueError("its elements are not valid: SGP4 gives no position")
    return [1e3 * positions[-1], 1e3 * velocities[-1]]
