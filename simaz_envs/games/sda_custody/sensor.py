"""Line of sight, shadow and the photometric model of Coder and Holzinger (2016)."""

import math
from typing import Any

from simaz_envs.games.sda_custody.config import CustodyConfig
from simaz_envs.games.sda_custody.kepler import Craft
from simaz_envs.jit import inline_kernel

_ARCSEC_PER_RADIAN = 180 * 3600 / math.pi
MIN_RANGE = 1.0  # m; keeps the signal finite when two craft share a point


def sensor_constants(config: CustodyConfig) -> dict[str, float]:
    """Fold the optics into the few numbers that `signal_to_noise` needs."""
    area = math.pi * config.aperture**2 / 4 * config.quantum_efficiency * config.transmittance  # m²
    ifov = config.pixel_pitch / (config.f_number * config.aperture)  # rad
    airy = 2.44 * config.wavelength / config.aperture  # rad
    exposed = config.zero_magnitude_flux * area * config.exposure  # electrons from magnitude 0
    sky = exposed * 10 ** (-0.4 * config.sky_brightness) * (ifov * _ARCSEC_PER_RADIAN) ** 2
    cross_section = config.albedo * math.pi * (config.target_diameter / 2) ** 2  # m²
    glow = (sky if config.sky_background else 0.0) + config.dark_current * config.exposure  # electrons in a pixel
    return {
        "signal_gain": exposed * 10 ** (-0.4 * config.sun_magnitude) * cross_section,  # electrons m²
        "specular": config.specular_share / (4 * math.pi),
        "diffuse": (1 - config.specular_share) * config.diffuse_factor,
        "spot_pixels": max(math.pi / 4 * (airy / ifov) ** 2, 1.0),
        "streak_time": config.exposure / ifov,  # s/rad
        "read_variance": config.read_noise**2,
        "glow": glow,
        "pixel_variance": glow + config.read_noise**2 / config.background_pixels,
    }


@inline_kernel
def signal(rules: Any, cos_phase: float, sin_phase: float, remaining_phase: float, per_range_squared: float) -> float:
    """Electrons from a sphere, by the angle Sun-target-observer. `remaining_phase` is pi minus that angle."""
    reflectance = rules.specular + rules.diffuse * max(sin_phase + remaining_phase * cos_phase, 0.0)
    return rules.signal_gain * reflectance * per_range_squared


@inline_kernel
def streak_pixels(rules: Any, sweep: float) -> float:
    """The pixels that the target covers, when the line of sight turns at `sweep` rad/s."""
    return rules.spot_pixels * (1 + sweep * rules.streak_time)


@inline_kernel
def sight_clearance(rules: Any, observer: Craft, target: Craft) -> float:
    """Least height (m) of the line of sight above the Earth. It is blocked unless this is positive."""
    dx, dy = target.x - observer.x, target.y - observer.y
    along = -(observer.x * dx + observer.y * dy) / max(dx * dx + dy * dy, MIN_RANGE**2)
    along = min(max(along, 0.0), 1.0)
    return math.sqrt((observer.x + along * dx) ** 2 + (observer.y + along * dy) ** 2) - rules.earth_radius


@inline_kernel
def shadow_clearance(rules: Any, target: Craft) -> float:
    """Distance (m) outside the shadow; negative inside."""
    beside = abs(target.y) - rules.earth_radius
    return beside if rules.shadow_on_both_sides else max(beside, target.x)


@inline_kernel
def is_visible(rules: Any, observer: Craft, target: Craft) -> bool:
    return shadow_clearance(rules, target) >= 0.0 and sight_clearance(rules, observer, target) > 0.0


@inline_kernel
def _view(rules: Any, observer: Craft, target: Craft) -> tuple[float, float, float]:
    """The phase angle's cosine and sine, and 1 / range² in 1/m²."""
    dx, dy = observer.x - target.x, observer.y - target.y
    sun_x, sun_y = rules.sun_distance - target.x, -target.y
    per_range_squared = 1 / max(dx * dx + dy * dy, MIN_RANGE**2)
    norm = math.sqrt(per_range_squared / (sun_x * sun_x + sun_y * sun_y))
    return (dx * sun_x + dy * sun_y) * norm, abs(dx * sun_y - dy * sun_x) * norm, per_range_squared


@inline_kernel
def remaining_phase_cosine(rules: Any, observer: Craft, target: Craft) -> float:
    """Of pi minus the phase angle."""
    return min(max(-_view(rules, observer, target)[0], -1.0), 1.0)


@inline_kernel
def signal_to_noise(rules: Any, observer: Craft, target: Craft) -> float:
    """The SNR that the target would give if it were lit and in sight."""
    return signal_to_noise_at(rules, observer, target, math.acos(remaining_phase_cosine(rules, observer, target)))


@inline_kernel
def signal_to_noise_at(rules: Any, observer: Craft, target: Craft, remaining_phase: float) -> float:
    """Takes the angle ready made, since a call to acos would keep a loop from becoming vector code."""
    dx, dy = observer.x - target.x, observer.y - target.y
    cos_phase, sin_phase, per_range_squared = _view(rules, observer, target)
    electrons = signal(rules, cos_phase, sin_phase, remaining_phase, per_range_squared)
    sweep = abs(dx * (observer.vy - target.vy) - dy * (observer.vx - target.vx)) * per_range_squared  # rad/s
    variance = electrons + streak_pixels(rules, sweep) * rules.pixel_variance + rules.read_variance
    return electrons / math.sqrt(variance) if electrons > 0.0 else 0.0
