"""Best replies in a box of controls: a scan of the whole box, and then a compass search from the best points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.checked import checked_step
from simaz_envs.core.controls import Mixture
from simaz_envs.core.seats import in_seat_order, reward_sign

_OVERHANG = 1.25  # A scan covers this much more than the box, so that its clipped points reach the faces and corners.


class MovePayoffs:
    """Player 1's reward plus the discounted `value` of the successor. With chance, the mean of `outcomes` draws."""

    def __init__(
        self, game: ContinuousGame, value: Callable[[Array], Array], outcomes: int, rng: np.random.Generator | None
    ) -> None:
        self.game, self.bounds = game, bounds_of(game)
        self._value, self._rng = value, rng
        self._draws = outcomes if game.has_chance else 1
        self.moves = 0  # Simulated so far.

    def __call__(self, states: Array, controls_1: Array, controls_2: Array) -> Array:
        """For m moves, [m]."""
        total = np.zeros(len(states))
        for _ in range(self._draws if len(states) else 0):
            reached, rewards, terminal = checked_step(self.game, states, controls_1, controls_2, self._rng)
            total += rewards
            if len(live := np.flatnonzero(~terminal)):
                total[live] += self.game.discount * self._value(reached.take(live, axis=0))
        if not np.isfinite(total).all():
            raise FloatingPointError("a value of the oracle is not finite")
        self.moves += self._draws * len(states)
        return total / self._draws

    def matrices(self, states: Array, firsts: Array, seconds: Array, is_wanted: Array) -> Array:
        """Payoffs [n, K1, K2] of each state's controls [n, K1, D] and [n, K2, D]. They are 0 where not wanted."""
        rows, first, second = np.nonzero(is_wanted)
        payoffs = np.zeros(is_wanted.shape)
        payoffs[is_wanted] = self(states.take(rows, axis=0), firsts[rows, first], seconds[rows, second])
        return payoffs

    def gains(self, states: Array, seat: int, controls: Array, opponent: Mixture) -> Array:
        """What `seat` expects [n, M] from each of its `controls` [n, M, D] against the `opponent`."""
        rows, places = np.nonzero(opponent.probabilities)
        width = controls.shape[1]
        own = controls.take(rows, axis=0).reshape(len(rows) * width, -1)
        other = opponent.controls[rows, places].repeat(width, axis=0)
        payoffs = self(states.take(rows.repeat(width), axis=0), *in_seat_order(seat, own, other)).reshape(-1, width)
        weighted = payoffs * opponent.probabilities[rows, places, None]
        return reward_sign(seat) * np.add.reduceat(weighted, np.searchsorted(rows, np.arange(len(states))))


class Replies(NamedTuple):
    controls: Array  # [n, D]
    gains: Array  # [n], the player's own

    def better(self, controls: Array, gains: Array) -> "Replies":
        """These, or where it gains more, the best of other `controls` [n, M, D] with their `gains` [n, M]."""
        best = best_of(controls, gains)
        is_better = best.gains > self.gains
        return Replies(np.where(is_better[:, None], best.controls, self.controls), np.maximum(best.gains, self.gains))


def best_of(controls: Array, gains: Array) -> Replies:
    places = np.arange(len(gains)), gains.argmax(axis=1)
    return Replies(controls[places], gains[places])


def scan_units(size: int, count: int, number: int) -> Array:
    """Block `number` [count, D] of Roberts's low-discrepancy sequence. Each block fills the gaps of those before."""
    ratio = 2.0
    for _ in range(32):  # To the root of x^(D + 1) = x + 1.
        ratio = (1 + ratio) ** (1 / (size + 1))
    indices = np.arange(number * count, (number + 1) * count)[:, None] + 1
    return _OVERHANG * (2 * ((0.5 + indices * ratio ** -np.arange(1.0, size + 1)) % 1) - 1)


def best_replies(
    payoffs: MovePayoffs,
    states: Array,
    seat: int,
    opponent: Mixture,
    known: Replies,
    *,
    candidates: int,
    refinements: int,
    scan: int = 0,
) -> Replies:
    """Improve on the `known` replies. The local search starts from those, and from the best of the scan."""
    bounds = payoffs.bounds[seat]
    points = bounds.from_units(scan_units(bounds.size, candidates, scan))
    scanned = np.broadcast_to(points, (len(states), *points.shape))
    found = best_of(scanned, payoffs.gains(states, seat, scanned, opponent))

    # Both starts climb as one batch of twice the size.
    twice = np.tile(np.arange(len(states)), 2)
    climbers = Replies(*map(np.concatenate, zip(known, found, strict=True)))
    doubled, opponents = states[twice], opponent.take(twice)
    compass = np.vstack([np.diag(bounds.high - bounds.low), -np.diag(bounds.high - bounds.low)])  # [2D, D]
    step = 0.5 * candidates ** (-1 / bounds.size)  # Half the scan's spacing, as a share of the box.
    for _ in range(refinements):
        neighbours = bounds.clip(climbers.controls[:, None] + step * compass)
        climbers = climbers.better(neighbours, payoffs.gains(doubled, seat, neighbours, opponents))
        step /= 2
    return best_of(np.stack(np.split(climbers.controls, 2), axis=1), np.stack(np.split(climbers.gains, 2), axis=1))
