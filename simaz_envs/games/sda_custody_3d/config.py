"""The constants of 3-D custody, in SI units. Astropy quantities are converted on the way in."""

import math
from dataclasses import dataclass
from typing import Any

from simaz_envs.games.sda_custody.config import CustodyConfig
from simaz_envs.games.sda_custody_3d.start_lists import read_starts
from simaz_envs.settings import setting
from simaz_envs.units import Suspect

_KILOMETRES = Suspect(0, 1e5, "km")
_FEW_KILOMETRES = Suspect(0, 1e3, "km")


@dataclass(frozen=True, kw_only=True)
class SDACustody3DConfig(CustodyConfig):
    dt: float = setting(3600.0, above=0, unit="s")
    observer_burn: float = setting(2.0, above=0, unit="m/s")
    target_burn: float = setting(2.0, above=0, unit="m/s")
    min_altitude: float = setting(150e3, low=0, unit="m", suspect=_FEW_KILOMETRES)  # of the perigee
    max_altitude: float = setting(100_000e3, above=0, unit="m")  # of the apogee
    sun_exclusion: float = setting(math.radians(45), low=0, high=math.pi, unit="rad")  # around the line of sight
    limb_altitude: float = setting(100e3, low=0, unit="m", suspect=_FEW_KILOMETRES)  # The camera sees nothing below.
    sky_brightness: float = setting(22.7, low=-30, unit="mag/arcsec2")

    observer_delta_v: float = setting(30.0, low=0, unit="m/s")  # at the start
    target_delta_v: float = setting(20.0, low=0, unit="m/s")
    start_altitude: float = setting(35_786e3, above=0, unit="m", suspect=_KILOMETRES)
    start_gap: tuple[float, ...] = setting((500e3, 3_000e3), length=2, low=0, unit="m", suspect=Suspect(0, 1e4, "km"))
    start_sun_elevation: float = setting(math.radians(23.4), low=0, high=math.pi / 2, unit="rad")  # either way
    start_states: tuple[tuple[float, ...], ...] = setting((), convert=read_starts)  # If any, they replace all five.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_ranges("start_gap")


PRESETS: dict[str, dict[str, Any]] = {
    "standard": {},
    "leo": {
        "dt": 500.0,
        "observer_burn": 10.0,
        "target_burn": 10.0,
        "observer_delta_v": 150.0,
        "target_delta_v": 100.0,
        "start_altitude": 800e3,
        "start_gap": (300e3, 1_500e3),
        "start_sun_elevation": math.radians(60),
    },
}
