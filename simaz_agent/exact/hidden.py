"""Whether a finite game's features leave out part of its state, judged on every state."""

import numpy as np

from simaz_agent.exact.enumeration import Enumeration
from simaz_agent.exact.sweeps import payoffs_at
from simaz_envs.arrays import Array


def _hashes(features: Array) -> Array:
    """One number [n] for each row of features [n, F]."""
    words = np.ascontiguousarray(features + 0.0, np.float32).view(np.uint32).astype(np.uint64)
    mixed = (words + 1) * np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    return (mixed ^ mixed >> np.uint64(29)).sum(axis=1)


def hides_state(enumeration: Enumeration) -> bool:
    """Whether two states with the same features differ in their legal actions, rewards or next features."""
    chunks = [np.arange(chunk.start, chunk.stop) for chunk in enumeration.chunks()]
    seen = np.concatenate([_hashes(np.asarray(enumeration.game.observe(enumeration.states_at(own)))) for own in chunks])
    _, firsts, views = np.unique(seen, return_index=True, return_inverse=True)
    if len(firsts) == enumeration.size:
        return False
    # With a random value for each view, moves that lead to other views get other payoffs.
    moves = enumeration.moves
    rng = np.random.default_rng(0)
    scale = enumeration.largest_reward or 1.0
    values = scale * rng.uniform(1, 2, len(firsts))[views]
    for own in chunks:
        twins = firsts[views[own]]
        if (moves.legal[own % len(moves.legal)] != moves.legal[twins % len(moves.legal)]).any():
            return True
        if np.abs(payoffs_at(moves, own, values, 1.0) - payoffs_at(moves, twins, values, 1.0)).max() > 1e-6 * scale:
            return True
    return False
