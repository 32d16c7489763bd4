"""Places in the mosaic, for batches."""

import string

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.geometry import OBSERVER, TARGET, unit_rows, vectors
from simaz_envs.games.sda_tracking.config import SDATrackingConfig
from simaz_envs.games.sda_tracking.mosaic import NO_FIELD
from simaz_envs.games.sda_tracking.states import TRACK


def field_names(size: int) -> tuple[str, ...]:
    """A letter for the column, and a number for the row."""
    return tuple(f"{column}{row + 1}" for column in string.ascii_uppercase[:size] for row in range(size))


def field_places(size: int) -> Array:
    """Each field's column and row [size², 2], counted from the centre."""
    return np.stack(np.divmod(np.arange(size**2), size), axis=1) - size // 2


def spiral(size: int) -> Array:
    """The fields [size²] from the centre outwards, each beside the one before it."""
    column, row = field_places(size).T
    ring = np.maximum(abs(column), abs(row))
    # A ring ends in its corner at -45°, and the next begins just outside that.
    bearing = (np.degrees(np.arctan2(row, column)) + 44.5) % 360
    return np.lexsort((bearing, ring))


def mosaic_axes(states: Array) -> Array:
    """The unit vectors a, b and u [n, 3, 3]: along the columns, along the rows, and towards the track."""
    position, velocity = vectors(states, OBSERVER)
    centre = unit_rows(vectors(states, TRACK)[0] - position)
    across = unit_rows(np.cross(np.cross(position, velocity), centre))
    return np.stack([across, np.cross(centre, across), centre], axis=1)


def target_direction(states: Array) -> Array:
    """From the observer, along a, b and u [n, 3]."""
    sight = unit_rows(vectors(states, TARGET)[0] - vectors(states, OBSERVER)[0])
    return np.einsum("nki,ni->nk", mosaic_axes(states), sight).clip(-1, 1)


def target_offsets(states: Array) -> Array:
    """The target's angles [n, 2] from the track along a and b, in rad."""
    return np.arcsin(target_direction(states)[:, :2])


def target_fields(config: SDATrackingConfig, states: Array) -> Array:
    """The field [n] that the target is in, or `NO_FIELD`."""
    size = config.mosaic_size
    places = np.floor(target_offsets(states) / config.field_of_view + size / 2).astype(np.int64)
    is_inside = ((places >= 0) & (places < size)).all(axis=1) & (target_direction(states)[:, 2] > 0)
    return np.where(is_inside, places @ (size, 1), NO_FIELD)


def pointing(config: SDATrackingConfig, states: Array, fields: Array) -> Array:
    """Unit vectors [n, 3] to the centres of `fields` [n], in the frame of the states."""
    aside = np.sin(field_places(config.mosaic_size)[fields] * config.field_of_view)
    ahead = np.sqrt(np.maximum(1 - (aside**2).sum(axis=1), 0))
    return unit_rows(np.einsum("nk,nki->ni", np.column_stack([aside, ahead]), mosaic_axes(states)))
