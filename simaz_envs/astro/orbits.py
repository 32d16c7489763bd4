"""Custody states to and from boinor orbits and orbital elements. boinor is slow to load, so it is imported late."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy import units
from astropy.time import Time
from scipy.spatial.transform import Rotation

from simaz_envs.arrays import Array
from simaz_envs.astro.assembly import assemble, game_of, orbits_game_of
from simaz_envs.astro.sky import as_time, gcrs_to_teme, offline, sun_direction
from simaz_envs.extras import needs_extra
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.games.sda_custody_3d import geometry
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.settings import check_choice
from simaz_envs.units import DEGREES, warn_if_suspect

if TYPE_CHECKING:
    from boinor.twobody import Orbit

_J2000 = Time("J2000", scale="tt")
_MAX_TILT = 1e-9  # rad; under a centimetre in low orbit
_SAME_SUN = 1e-6  # rad


def _boinor() -> tuple[Any, Any, Any]:
    """`Orbit`, `Earth` and the equatorial plane."""
    with needs_extra("astro", "simaz_envs.astro"):
        from boinor.bodies import Earth
        from boinor.frames import Planes
        from boinor.twobody import Orbit
    return Orbit, Earth, Planes.EARTH_EQUATOR


def _custody_game(given: Any) -> SDACustody | SDACustody3D:
    if not isinstance(game := orbits_game_of(given), SDACustody | SDACustody3D):
        name = getattr(game, "name", game)
        raise ValueError(f"only sda_custody, sda_custody_3d and sda_tracking have orbits, not {name}")
    return game


def state_from_orbits(observer: "Orbit", target: "Orbit", *, game: Any = None) -> Array:
    """A start for `reset(options={"state": ...})`, from two boinor orbits.

    For the planar game, an inclined plane is turned about its line of nodes into the equator, where its Sun is.
    In 3-D custody the orbits stay as they are, and the Sun is that of their epoch.

    Args:
        observer: An Earth orbit.
        target: Another at the same epoch. For the planar game it must lie in the same plane.
        game: The game that the start is for, by default the planar one. `sda_custody_3d` and `sda_tracking`
            give the craft their tanks.

    Returns:
        The state [8] or [17], in m and m/s.

    Raises:
        ValueError: An orbit is not around the Earth or not allowed, or the epochs or the planar game's planes differ.
        TypeError: One is not an `Orbit`.
    """
    return _from_orbits(observer, target, game)


def _from_orbits(observer: "Orbit", target: "Orbit", game: Any) -> Array:
    (orbit_type, earth, equator), vectors = _boinor(), []
    for name, orbit in (("observer", observer), ("target", target)):
        if not isinstance(orbit, orbit_type):
            raise TypeError(f"the {name} must be a boinor Orbit, got {type(orbit).__name__}")
        if orbit.attractor is not earth or orbit.plane is not equator:
            raise ValueError(f"the {name} must orbit the Earth, in the equatorial frame")
        vectors += [orbit.r.to_value(units.m), orbit.v.to_value(units.m / units.s)]
    with offline():
        if abs(gap := (observer.epoch - target.epoch).to_value(units.s)) > 1e-6:
            raise ValueError(f"the orbits' epochs differ by {abs(gap):g} s; propagate one to the other's epoch first")
    if game is not None and isinstance(game := _custody_game(game), SDACustody3D):
        return assemble(game, np.array(vectors), sun_direction(target.epoch))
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
            "but the game is planar: both craft stay in one plane. For sda_custody_3d, pass it as game"
        )
    axis = np.cross(normal if normal[2] >= 0 else -normal, [0, 0, 1])
    sine = np.linalg.norm(axis)
    return Rotation.from_rotvec(axis / sine * math.atan2(sine, abs(normal[2]))).apply(vectors)


def state_from_elements(
    observer: dict[str, Any], target: dict[str, Any], epoch: Any = _J2000, *, game: Any = None
) -> Array:
    """A start from osculating classical elements, as astropy quantities or in metres and radians.

    Args:
        observer: `a`, and optionally `ecc`, `inc`, `raan`, `argp` and `nu`.
        target: The same for the target.
        epoch: Their date, which places the Sun in 3-D custody.
        game: As in `state_from_orbits`.

    Returns:
        The state [8] or [17], in m and m/s.

    Raises:
        ValueError: An element is missing or unknown, an orbit is not allowed, or the planar game's planes differ.

    Example:
        >>> state_from_elements({"a": 7.2e6}, {"a": 7.4e6, "nu": 0.5}).shape
        (8,)
    """
    defaults = {"a": units.m, "ecc": units.one, **dict.fromkeys(("inc", "raan", "argp", "nu"), units.rad)}
    (orbit_type, earth, _), orbits = _boinor(), []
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
        orbits.append(orbit_type.from_classical(earth, **elements, epoch=as_time(epoch)))
    return _from_orbits(orbits[0], orbits[1], game)


def to_orbits(
    game: Any, states: Any, epoch: Any = _J2000, *, frame: str | None = None
) -> tuple[list["Orbit"], list["Orbit"]]:
    """The osculating orbits along a trajectory.

    Args:
        game: Either custody game or SDA tracking, for its step.
        states: The game's [T, S], one step apart.
        epoch: The date of the first state, which holds none: the orbit that it came from, or anything that
            astropy's `Time` reads, such as "2026-03-20 12:00" in UTC.
        frame: "teme" for an episode that began at `state_from_catalog`, which is then turned into boinor's frame.
            "gcrs" leaves the vectors as they are. So does the default, but it warns if they seem to be in TEME.

    Returns:
        The observer's T orbits, and the target's.

    Raises:
        ValueError: `game` is another game, the states have another shape, or "teme" comes without an epoch.
    """
    played, game, (orbit_type, earth, _) = game_of(game), _custody_game(game), _boinor()
    is_teme = frame is not None and check_choice("frame", frame, ("gcrs", "teme")) == "teme"
    if is_teme and epoch is _J2000:
        raise ValueError("the frame TEME turns with the date, so give the epoch of the first state")
    states, epoch = played.check_states(states), as_time(epoch)
    if isinstance(game, SDACustody):
        vectors = np.pad(states.reshape(-1, 2, 2, 2), [(0, 0)] * 3 + [(0, 1)])
    else:
        vectors = np.stack([states[:, craft : craft + 6] for craft in (geometry.OBSERVER, geometry.TARGET)], axis=1)
        if frame is None and len(states):
            _warn_if_teme(states[0, geometry.SUN], epoch)
    vectors = vectors.reshape(-1, 2, 2, 3)  # [T, craft, position or velocity, 3]
    vectors = vectors @ gcrs_to_teme(epoch) if is_teme else vectors
    with offline():
        dates = [epoch + step * game.config.dt * units.s for step in range(len(states))]
    observer, target = (
        [
            orbit_type.from_vectors(earth, position * units.m, velocity * units.m / units.s, date)
            for (position, velocity), date in zip(vectors[:, seat], dates, strict=True)
        ]
        for seat in (0, 1)
    )
    return observer, target


def _warn_if_teme(sun: Array, epoch: Time) -> None:
    true_sun = sun_direction(epoch)
    turned = gcrs_to_teme(epoch) @ true_sun
    if np.linalg.norm(sun - turned) < _SAME_SUN < (angle := np.linalg.norm(sun - true_sun)):
        warnings.warn(
            f"these states seem to come from a catalogue, whose frame is {math.degrees(angle):.2f}° off boinor's. "
            'Pass frame="teme"',
            stacklevel=3,
        )
