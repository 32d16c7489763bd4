"""Logit equilibria of matrix games (McKelvey and Palfrey, 1995), compiled.

Each player's strategy is a softmax of its payoffs against the other's. Where payoffs are only estimates, that
spreads play over nearly tied actions, so that an opponent cannot count on one mistake.
"""

import math

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.jit import kernel

_MOST_STEPS, _TOLERANCE = 250, 5e-3
_LEAST_SHARE = 1e-3  # A rarer action is dropped, so that tools which follow every possible move need not follow it.
_FIRST_SHARE = 0.01


@kernel
def _soften_each(payoffs: Array, legal: Array, strategies: Array, temperature: float, work: Array) -> None:
    """Optimistic multiplicative weights (Cen, Wei and Chi, 2021), from the exact equilibria in `strategies`."""
    count, split, width = len(payoffs), payoffs.shape[1], strategies.shape[1]
    for k in range(count):
        # Payoffs that depend on one player's action alone do not limit the step.
        first = second = 0
        for a in range(width):
            work[0, a] = math.log(strategies[k, a] + _FIRST_SHARE)
            first = a if a < split and legal[k, a] else first
            second = a - split if legal[k, a] else second
        coupling = 0.0
        for a in range(split):
            for b in range(width - split):
                if legal[k, a] and legal[k, split + b]:
                    cross = payoffs[k, a, b] - payoffs[k, a, second] - payoffs[k, first, b] + payoffs[k, first, second]
                    coupling = max(coupling, abs(cross))
        rate = 1 / (coupling + temperature)
        kept = 1 - rate * temperature
        for _ in range(_MOST_STEPS):
            for a in range(width):
                work[1, a] = 0.0
            for a in range(split):
                for b in range(width - split):
                    work[1, a] += payoffs[k, a, b] * strategies[k, split + b]
                    work[1, split + b] -= payoffs[k, a, b] * strategies[k, a]
            change = 0.0
            for seat in range(2):
                start, stop = seat * split, width if seat else split
                top, total = -np.inf, 0.0
                for a in range(start, stop):
                    work[0, a] = kept * work[0, a] + rate * work[1, a]
                    work[1, a] = kept * work[0, a] + rate * work[1, a] if legal[k, a] else -np.inf
                    top = work[1, a] if work[1, a] > top else top
                for a in range(start, stop):
                    work[1, a] = math.exp(work[1, a] - top)
                    total += work[1, a]
                for a in range(start, stop):
                    change += abs(work[1, a] / total - strategies[k, a])
                    strategies[k, a] = work[1, a] / total
            if change < _TOLERANCE * (1 - kept):
                break


def soften(payoffs: Array, legal: Array, equilibria: Array, temperature: float) -> Array:
    """Logit equilibria [n, A1 + A2] of verified `payoffs` [n, A1, A2], given their exact ones."""
    strategies, split = equilibria.copy(), payoffs.shape[1]
    _soften_each(payoffs, legal, strategies, float(temperature), np.empty((2, legal.shape[1])))
    seats = slice(None, split), slice(split, None)
    for mine, theirs, gains in ((*seats, payoffs), (*seats[::-1], -payoffs.transpose(0, 2, 1))):
        own, exact = strategies[:, mine], equilibria[:, mine]
        own *= own >= _LEAST_SHARE * own.max(axis=1, keepdims=True)
        own /= own.sum(axis=1, keepdims=True)
        # No logit equilibrium gives away more than this, so a row that does has not converged.
        worst = np.einsum("kna,nab->knb", np.stack([own, exact]), gains).min(
            axis=2, where=legal[:, theirs], initial=np.inf
        )
        is_lost = worst[1] - worst[0] > temperature * math.log(max(split, legal.shape[1] - split))
        own[is_lost] = exact[is_lost]
    return strategies
