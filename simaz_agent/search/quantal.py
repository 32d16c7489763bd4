"""Entropy-regularised (logit quantal response) equilibria of matrix games, compiled."""

import math

import numpy as np

from simaz_envs.game import Array
from simaz_envs.jit import allocating_kernel, kernel

_MAX_STEPS = 200


@kernel
def _respond(payoffs: Array, other: Array, legal: Array, scale: float, out: Array) -> float:
    """Write the softmax of `scale * payoffs @ other` into `out`, and return its log partition sum."""
    best, total = -np.inf, 0.0
    for a in range(len(out)):
        out[a] = 0.0 if legal[a] else -np.inf
        for b in range(len(other)):
            out[a] += scale * payoffs[a, b] * other[b]
        best = max(best, out[a])
    for a in range(len(out)):
        out[a] = math.exp(out[a] - best)
        total += out[a]
    for a in range(len(out)):
        out[a] /= total
    return best + math.log(total)


@allocating_kernel
def soften(payoffs: Array, legal: Array, temperature: float, strategies: Array) -> None:
    """Move each equilibrium in `strategies` [n, A1 + A2] to the regularised one, in place."""
    split, width = payoffs.shape[1], strategies.shape[1]
    logits, half, gradient = np.empty(width), np.empty(width), np.empty(width)
    for k in range(len(payoffs)):
        game, current = payoffs[k], strategies[k]
        rate = 1 / (game.max() - game.min() + temperature)
        for a in range(width):
            logits[a] = math.log(current[a] + 0.02) if legal[k, a] else -np.inf
        for step in range(2 * _MAX_STEPS):
            source = current if step % 2 == 0 else half
            target = half if step % 2 == 0 else current
            for a in range(width):
                g = 0.0
                if a < split:
                    for b in range(width - split):
                        g += game[a, b] * source[split + b]
                else:
                    for b in range(split):
                        g -= game[b, a - split] * source[b]
                gradient[a] = (1 - rate * temperature) * logits[a] + rate * g
            for lo, hi in ((split * 0, split), (split, width)):
                top, total = gradient[lo:hi].max(), 0.0
                for a in range(lo, hi):
                    target[a] = math.exp(gradient[a] - top)
                    total += target[a]
                for a in range(lo, hi):
                    target[a] /= total
                    if step % 2:
                        logits[a] = gradient[a] - top
