"""Dates, the Sun's direction and SGP4's frame. Nothing here downloads a table."""

from contextlib import AbstractContextManager, suppress
from datetime import date, datetime
from typing import Any

import erfa
import numpy as np
from astropy.time import Time
from astropy.utils import iers

from simaz_envs.arrays import Array
from simaz_envs.astro.dates import parse_date

_TT_AHEAD = 69.2 / erfa.DAYSEC  # Days. A minute more or less moves the Sun by under 0.001°.
_LIGHT_TIME = erfa.AULT / erfa.DAYSEC  # Days. Looking back that far accounts for aberration.


def offline() -> AbstractContextManager[Any]:
    """Astropy may fetch leap seconds when it converts or adds times."""
    return iers.conf.set_temp("auto_download", False)


def as_time(epoch: Any) -> Time:
    """From an orbit, a date, or whatever `Time` reads. Without a zone it is UTC."""
    given = epoch = getattr(epoch, "epoch", epoch)
    try:
        if isinstance(epoch, str):
            with suppress(ValueError):  # Astropy reads other forms, and leap seconds.
                epoch = parse_date(epoch)
        if isinstance(epoch, date) and not isinstance(epoch, datetime):
            epoch = epoch.isoformat()
        time = epoch if isinstance(epoch, Time) else Time(epoch)
    except ValueError:
        raise ValueError(f"epoch must be a date such as '2026-03-20 12:00', in UTC, got {given!r}") from None
    if not time.isscalar:
        raise ValueError(f"epoch must be one date, got {time.size}")
    return time


def julian_utc(epoch: Time) -> tuple[float, float]:
    """In two parts, whose sum would round to 40 µs."""
    with offline():
        return float(epoch.utc.jd1), float(epoch.utc.jd2)


def sun_direction(epoch: Time) -> Array:
    """The unit vector [3] from the Earth, in the GCRS."""
    day, fraction = julian_utc(epoch)
    earth = erfa.epv00(day, fraction + _TT_AHEAD - _LIGHT_TIME)[0]["p"]
    return -earth / np.linalg.norm(earth)


def gcrs_to_teme(epoch: Time) -> Array:
    """The rotation [3, 3] to the true equator and mean equinox of that date."""
    day, fraction = julian_utc(epoch)
    return erfa.rz(erfa.ee06a(day, fraction + _TT_AHEAD), erfa.pnm06a(day, fraction + _TT_AHEAD))
