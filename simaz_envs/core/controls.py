"""Controls, which are the actions of a continuous game, and the bounds that hold them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array, draw_columns


class Bounds(NamedTuple):
    """One player's box. *Units* are controls that have been scaled to run from -1 to 1."""

    low: Array  # float64 [D]
    high: Array

    @classmethod
    def of(cls, space: spaces.Box) -> "Bounds":
        return cls(space.low.astype(np.float64), space.high.astype(np.float64))

    @property
    def size(self) -> int:
        return len(self.low)

    def clip(self, controls: Array) -> Array:
        return np.minimum(np.maximum(controls, self.low), self.high)

    def from_units(self, units: Array) -> Array:
        """Clipped, for any shape [..., D]."""
        return self.clip((self.low + self.high) / 2 + (self.high - self.low) / 2 * units)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Uniform controls [*shape, D]."""
        return rng.uniform(self.low, self.high, (*shape, self.size))


class Mixture(NamedTuple):
    """One player's mixed strategies in n states, each over K controls of its own."""

    controls: Array  # [n, K, D]
    probabilities: Array  # [n, K]

    @classmethod
    def pure(cls, controls: Array) -> "Mixture":
        """From controls [n, D]."""
        return cls(controls[:, None], np.ones((len(controls), 1)))

    @classmethod
    def join(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """All their states, in order."""
        width = max(part.probabilities.shape[1] for part in parts)
        return cls(*map(np.concatenate, zip(*(part.widened(width) for part in parts), strict=True)))

    @classmethod
    def mean(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """Of several strategies in the same states: each is as likely to be the one that is played."""
        controls, probabilities = (np.concatenate(own, axis=1) for own in zip(*parts, strict=True))
        return cls(controls, probabilities / len(parts))

    def take(self, rows: Any) -> "Mixture":
        return Mixture(self.controls[rows], self.probabilities[rows])

    def draw(self, rng: np.random.Generator) -> Array:
        """Controls [n, D]."""
        return self.controls[np.arange(len(self.controls)), draw_columns(self.probabilities, rng)]

    def trimmed(self, most: int | None = None) -> "Mixture":
        """Likeliest first, and no wider than it must be. If only the `most` likeliest stay, they share the rest."""
        width = (self.probabilities > 0).sum(axis=1).max(initial=1)
        order = np.argsort(-self.probabilities, axis=1, kind="stable")[:, : min(width, most or width)]
        probabilities = np.take_along_axis(self.probabilities, order, axis=1)
        controls = np.take_along_axis(self.controls, order[:, :, None], axis=1)
        return Mixture(controls, probabilities / probabilities.sum(axis=1, keepdims=True))

    def widened(self, width: int) -> "Mixture":
        """The same strategies over `width` controls. Those that are added have probability 0."""
        more = 0, width - self.probabilities.shape[1]
        return Mixture(
            np.pad(self.controls, ((0, 0), more, (0, 0)), "edge"), np.pad(self.probabilities, ((0, 0), more))
        )


def is_bounded_vector(space: Any) -> bool:
    """Whether it is a `Box` of real numbers with one axis and finite bounds."""
    is_box = isinstance(space, spaces.Box) and space.dtype is not None and space.dtype.kind == "f"
    return is_box and len(space.shape) == 1 and space.shape[0] > 0 and space.is_bounded()


def check_controls(owner: str, controls: Any, leading: tuple[int, ...], bounds: Bounds) -> Array:
    """Return `controls` as new float64 [*leading, D], clipped to the bounds."""
    subject = f"the action{'s' if leading else ''} of {owner}"
    try:
        array = np.asarray(controls)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{subject} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{subject} must be an array of numbers, got {controls!r:.100}")
    if array.shape != (shape := (*leading, bounds.size)):
        is_discrete = array.dtype.kind != "f" and array.shape == leading
        hint = ". This game has continuous actions, so it takes no action's number" if is_discrete else ""
        raise ValueError(f"{subject} must have shape {list(shape)}, got {list(array.shape)}{hint}")
    if np.isnan(array).any():
        raise ValueError(f"{subject} must not hold NaN")
    return np.ascontiguousarray(bounds.clip(array))
