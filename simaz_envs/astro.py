"""SDA custody states to and from boinor orbits and orbital elements. Needs the `astro` extra."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from simaz_envs.extras import needs_extra
from simaz_envs.game import Array
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.units import DEGREES, warn_if_suspect

with needs_extra("astro", "simaz_envs.astro"):
    from astropy import units
    from astropy.time import Time
    from boinor.bodies import Earth
    from boinor.constants import J2000
    from boinor.frames import Planes
    from boinor.twobody import Orbit

__all__ = ["state_from_elements", "state_from_orbits", "to_orbits"]

_MAX_TILT = 1e-9  # rad; under a centimetre in low orbit


def state_from_orbits(observer: Orbit, target: Orbit) -> Array:
    """A start for `reset(options={"state": ...})`, from two boinor orbits.

    An inclined plane is turned about its line of nodes into the equator, where the game's Sun is.

    Args:
        observer: An Earth orbit.
        target: Another in the same plane, at the same epoch.

    Returns:
        The state [8], in m and m/s.

    Raises:
        ValueError: An orbit is not around the Earth, or the planes or the epochs differ.
        TypeError: One is not an `Orbit`.
    """
    vectors = []
    for name, orbit in (("observer", observer), ("target", target)):
        if not isinstance(orbit, Orbit):
            raise TypeError(f"the {name} must be a boinor Orbit, got {type(orbit).__name__}")
        if orbit.attractor is not Earth or orbit.plane is not Planes.EARTH_EQUATOR:
            raise ValueError(f"the {name} must orbit the Earth, in the equatorial frame")
        vectors += [orbit.r.to_value(units.m), orbit.v.to_value(units.m / units.s)]
    if abs(gap := (observer.epoch - target.epoch).to_value(units.s)) > 1e-6:
        raise ValueError(f"the orbits' epochs differ by {abs(gap):g} s; propagate one to the other's epoch first")
    return _into_plane(np.array(vectors))[:, :2].ravel()


def _into_plane(vectors: Array) -> Array:
    """Both positions and velocities [4, 3], turned about the line of nodes until they lie in the equator."""
    sizes = np.linalg.norm(vectors, axis=1)
    if (np.abs(vectors[:, 2]) <= _MAX_TILT * sizes).all():
        return vectors
    normal, other = (own / np.linalg.norm(own) for own in np.cross(vectors[::2], vectors[1::2]))
    if (np.abs(vectors @ normal) > _MAX_TILT * sizes).any():
        tilt = math.degrees(math.atan2(np.linalg.norm(np.cross(normal, other)), abs(normal @ other)))
        raise ValueError(
            f"the orbits' planes are inclined to each other by {tilt:.6g}°, "
            "but the game is planar: both craft stay in one plane"
        )
    axis = np.cross(normal if normal[2] >= 0 else -normal, [0, 0, 1])
    sine = np.linalg.norm(axis)
    return Rotation.from_rotvec(axis / sine * math.atan2(sine, abs(normal[2]))).apply(vectors)


def state_from_elements(observer: dict[str, Any], target: dict[str, Any]) -> Array:
    """A start from classical elements, as astropy quantities or in metres and radians.

    Args:
        observer: `a`, and optionally `ecc`, `inc`, `raan`, `argp` and `nu`.
        target: The same for the target.

    Returns:
        The state [8], in m and m/s.

    Raises:
        ValueError: An element is missing or unknown, or the planes differ.

    Example:
        >>> state_from_elements({"a": 7.2e6}, {"a": 7.4e6, "nu": 0.5}).shape
        (8,)
    """
    defaults = {"a": units.m, "ecc": units.one, **dict.fromkeys(("inc", "raan", "argp", "nu"), units.rad)}
    orbits = []
    for name, given in (("observer", observer), ("target", target)):
        if "a" not in given or given.keys() - defaults.keys():
            raise ValueError(
                f"the {name} needs the element a and may have {', '.join(list(defaults)[1:])}; got {list(given)}"
            )
        for key in ("inc", "raan", "argp", "nu"):
            if not isinstance(angle := given.get(key, 0.0), units.Quantity):
                warn_if_suspect(f"the {name}'s {key}", angle, DEGREES, "rad")
        elements = {key: units.Quantity(given.get(key, 0.0), unit) for key, unit in defaults.items()}
        elements["nu"] = math.remainder(elements["nu"].value, math.tau) * units.rad
        orbits.append(Orbit.from_classical(Earth, **elements))
    return state_from_orbits(*orbits)


def to_orbits(game: SDACustody, states: Any, epoch: Any = J2000) -> tuple[list[Orbit], list[Orbit]]:
    """The osculating orbits along a trajectory.

    Args:
        game: The SDA custody game, for its step.
        states: [T, 8], one step apart.
        epoch: The date of the first state, which holds none: the orbit that it came from, or anything that
            astropy's `Time` reads, such as "2026-03-20 12:00" in UTC.

    Returns:
        The observer's T orbits, and the target's.

    Raises:
        ValueError: `game` is another game, or the states have another shape.
    """
    epoch = epoch.epoch if isinstance(epoch, Orbit) else epoch if isinstance(epoch, Time) else Time(epoch)
    if not isinstance(game, SDACustody):
        raise ValueError(f"only sda_custody has orbits, not {getattr(game, 'name', game)}")
    observer, target = (
        [
            Orbit.from_vectors(
                Earth, [x, y, 0] * units.m, [vx, vy, 0] * units.m / units.s, epoch + step * game.config.dt * units.s
            )
            for step, (x, y, vx, vy) in enumerate(craft)
        ]
        for craft in np.hsplit(game.check_states(states), 2)
    )
    return observer, target
