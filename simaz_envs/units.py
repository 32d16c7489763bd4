"""Astropy quantities as plain numbers, and plain numbers that look like another unit. Astropy is not imported first."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple


class Suspect(NamedTuple):
    """Plain numbers whose size is between `low` and `high` were probably meant in `unit`."""

    low: float
    high: float
    unit: str


DEGREES = Suspect(math.tau + 1e-6, 3600, "degrees")


def warn_if_suspect(name: str, value: float, suspect: Suspect, unit: str) -> None:
    """It may be meant, so it is not refused. A quantity says what it means, and needs no such test."""
    if suspect.low < abs(value) <= suspect.high:
        kind = "an angle this large" if suspect.unit == "degrees" else "a number of this size"
        warnings.warn(
            f"{name} is {value:g}, and is read in {'radians' if unit == 'rad' else unit}: {kind} is probably in "
            f"{suspect.unit}",
            stacklevel=4,
        )


def to_number(name: str, quantity: Any, constraints: Mapping[str, Any]) -> Any:
    """The value in `constraints["unit"]`. Units that name what is counted, `constraints["counts"]`, are dropped."""
    from astropy import units

    unit, counts = constraints.get("unit", ""), constraints.get("counts", ())
    try:
        if unit == "mag/arcsec2":
            return _surface_brightness(quantity)
        given = quantity.unit
        for base, power in zip(given.bases, given.powers, strict=True) if counts else ():
            if any(base == units.Unit(count) for count in counts):
                given = given / base**power
        return (quantity.value * given).to_value(unit) if counts else quantity.to_value(unit)
    except (TypeError, ValueError, AttributeError):
        counted = f", which may count {' or '.join(counts)}" if counts else ""
        raise ValueError(f"{name} needs a quantity in {unit or 'no unit'}{counted}, got {quantity}") from None


def _surface_brightness(quantity: Any) -> Any:
    """Magnitudes are logarithms, so another area adds a constant. Astropy would multiply."""
    from astropy import units

    if hasattr(quantity.unit, "physical_unit"):  # As in mag(1 / arcmin²), which astropy does get right.
        return quantity.to_value(units.mag(units.arcsec**-2))
    (logarithm,) = (base for base in quantity.unit.bases if base.is_equivalent(units.mag))
    area = (logarithm / quantity.unit).to(units.arcsec**2)
    return quantity.value * logarithm.to(units.mag) + 2.5 * math.log10(area)
