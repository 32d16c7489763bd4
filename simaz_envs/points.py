"""Finite sets of controls, on which the discrete methods play a continuous game."""

from itertools import product
from typing import Any, TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.controls import Bounds

Points: TypeAlias = tuple[Array, Array]  # Each player's controls [K, D].

_LINE_POINTS = 7
_TRIAL_POINTS = 2  # Inside the box, beside two of its corners.
_BOUND_SLACK = 1e-6  # Of a bound's size. A `Box` holds float32.


def usual_units(size: int) -> Array:
    """A line, a square of nine, or in more dimensions the centre and both ends of each axis."""
    if size == 1:
        return np.linspace(-1, 1, _LINE_POINTS)[:, None]
    if size == 2:
        return np.array(list(product((-1.0, 0.0, 1.0), repeat=2)))
    return np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])


def _checked_points(agent: str, given: Any, bounds: Bounds) -> Array:
    try:
        points = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"the points of {agent} must be an array of numbers [K, {bounds.size}]") from None
    if points.ndim == 1 and bounds.size == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != bounds.size or not len(points):
        raise ValueError(f"the points of {agent} must have shape [K, {bounds.size}], got {list(points.shape)}")
    clipped = bounds.clip(points)
    slack = _BOUND_SLACK * np.maximum(np.abs(bounds.low), np.abs(bounds.high))
    if not (is_inside := (np.abs(points - clipped) <= slack).all(axis=1)).all():  # NaN is not inside either.
        raise ValueError(
            f"the point {points[~is_inside][0].tolist()} is outside the action space of {agent}, "
            f"which runs from {bounds.low.tolist()} to {bounds.high.tolist()}"
        )
    return clipped + 0.0


def _is_by_seat(given: Any) -> bool:
    try:
        return len(given) == 2 and all(np.ndim(own) == 2 for own in given)
    except (TypeError, ValueError):
        return False


def as_points(game: ContinuousGame, given: Any = None) -> Points:
    """From one array [K, D] for both players or one for each. By default the game's own, or else the usual ones."""
    bounds = bounds_of(game)
    given = game.default_points if given is None else given
    if given is None:
        given = [own.from_units(usual_units(own.size)) for own in bounds]
    by_seat = given if _is_by_seat(given) else (given, given)
    first, second = map(_checked_points, game.agents, by_seat, bounds)
    return first, second


def points_for_trials(bounds: Bounds) -> Array:
    """For checks of a game's rules. They are the same every time."""
    return np.vstack([bounds.low, bounds.high, bounds.draw((_TRIAL_POINTS,), np.random.default_rng(0))])


def mirror_places(points: Array, column: int) -> Array | None:
    """Where each point's image [K] is when `column` changes its sign. None if some image is no point."""
    images = points.copy()
    images[:, column] *= -1
    is_image = np.isclose(images[:, None], points, rtol=0, atol=1e-12).all(axis=2)  # [K, K]
    return is_image.argmax(axis=1) if (is_image.sum(axis=1) == 1).all() else None


def control_label(control: Any) -> str:
    return "(" + ", ".join(f"{value + 0.0:.3g}" for value in control) + ")"
