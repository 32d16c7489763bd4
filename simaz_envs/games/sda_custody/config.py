"""The constants of SDA custody, in SI units. Astropy quantities are converted on the way in."""

import math
from dataclasses import dataclass
from typing import Any

from simaz_envs.settings import Settings, setting
from simaz_envs.units import DEGREES, Suspect


@dataclass(frozen=True, kw_only=True)
class CustodyConfig(Settings):
    """What the planar game shares with the one in three dimensions: the Earth, the camera and the target's look."""

    mu: float = setting(3.986004415e14, above=0, unit="m3/s2", suspect=Suspect(0, 1e9, "km3/s2"))
    earth_radius: float = setting(6_378_136.3, above=0, unit="m", suspect=Suspect(0, 1e5, "km"))
    max_custody_reward: float = setting(10.0, above=0)
    discount: float = setting(0.98, above=0, high=1)
    max_cycles: int = setting(50, low=1)

    aperture: float = setting(0.05, above=0, unit="m")
    f_number: float = setting(1.4, above=0)
    pixel_pitch: float = setting(9.7e-6, above=0, unit="m", counts=("pix",), suspect=Suspect(1e-3, math.inf, "um"))
    wavelength: float = setting(550e-9, above=0, unit="m", suspect=Suspect(1e-2, math.inf, "nm or um"))
    quantum_efficiency: float = setting(0.6, above=0, high=1, counts=("electron", "photon"))
    transmittance: float = setting(0.9, above=0, high=1)
    dark_current: float = setting(0.5, low=0, unit="1/s", counts=("electron", "pix"))  # per pixel
    read_noise: float = setting(10.0, low=0, counts=("electron", "pix"))  # per pixel
    exposure: float = setting(1.0, above=0, unit="s")
    background_pixels: float = setting(100.0, above=0, counts=("pix",))
    detection_threshold: float = setting(4.0, above=0)  # SNR
    sky_background: bool = setting(True)
    sky_brightness: float = setting(30.0, low=-30, unit="mag/arcsec2")
    sun_magnitude: float = setting(-26.7, low=-100, unit="mag")
    zero_magnitude_flux: float = setting(5.6e10, above=0, unit="1/(s m2)", counts=("photon",))

    target_diameter: float = setting(0.3, above=0, unit="m")
    albedo: float = setting(0.175, above=0, high=1)
    specular_share: float = setting(0.5, low=0, high=1)
    diffuse_factor: float = setting(2 / (3 * math.pi**2), low=0)

    def _check_ranges(self, *names: str) -> None:
        for name in names:
            low, high = getattr(self, name)
            if low > high:
                raise ValueError(f"{name} must be (low, high), got ({low}, {high})")


@dataclass(frozen=True, kw_only=True)
class SDACustodyConfig(CustodyConfig):
    sun_distance: float = setting(1.495978707e11, above=0, unit="m", suspect=Suspect(0, 1e10, "km or au"))  # along +x
    observer_burn: float = setting(100.0, low=0, unit="m/s")
    target_burn: float = setting(100.0, low=0, unit="m/s")
    dt: float = setting(500.0, above=0, unit="s")
    min_altitude: float = setting(100e3, low=0, unit="m", suspect=Suspect(0, 1e3, "km"))
    max_altitude: float = setting(20_000e3, above=0, unit="m")
    loss_penalty: float = setting(10.0, low=0)  # for leaving the allowed altitudes
    shadow: str = setting("night_side", choices=("night_side", "both_sides"))

    start_altitude: tuple[float, ...] = setting((600e3, 1_200e3), length=2, unit="m")  # the target's
    start_altitude_offset: float = setting(300e3, low=0, unit="m")  # the observer's, either way
    start_phase_offset: tuple[float, ...] = setting(
        (math.radians(10), math.radians(120)), length=2, unit="rad", suspect=DEGREES
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_ranges("start_altitude", "start_phase_offset")
        lowest = self.start_altitude[0] - self.start_altitude_offset
        highest = self.start_altitude[1] + self.start_altitude_offset
        if lowest < self.min_altitude or highest > self.max_altitude:
            raise ValueError(
                f"start_altitude and start_altitude_offset give starts from {lowest:g} to {highest:g} m, "
                f"outside min_altitude {self.min_altitude:g} m to max_altitude {self.max_altitude:g} m"
            )


PRESETS: dict[str, dict[str, Any]] = {
    "standard": {},
    # The published numbers rest on five departures from the physics. `standard` keeps only the other two:
    # too dark a sky, and read noise counted once for a whole streak.
    "paper": {"shadow": "both_sides", "diffuse_factor": 2 / (3 * math.pi), "sky_background": False},
}
