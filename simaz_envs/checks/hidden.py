"""Looking for a part of the state that matters, and that the features leave out."""

from collections.abc import Sequence

import numpy as np

from simaz_envs.arrays import Array, row_bytes
from simaz_envs.checks.moves import distinct_states, play_alike
from simaz_envs.game import Game


def hidden_state_caveat(game: Game) -> str:
    return (
        f"the features of {game.name} leave out part of its state: states that look alike play differently. "
        "Search and best responses use that part, but networks and other policies cannot see it"
    )


def hides_state(game: Game, visited: Sequence[Array], seed: int) -> bool:
    """Whether two of the `visited` states have the same features, and play differently."""

    def features(states: Array) -> Array:
        return np.asarray(game.observe(states), dtype=np.float64)

    states = distinct_states(visited)
    seen = np.column_stack([np.zeros(len(states)), features(states)])  # A game may have no features at all.
    _, firsts, groups = np.unique(row_bytes(seen), return_index=True, return_inverse=True)
    twins = np.flatnonzero(firsts[groups] != np.arange(len(states)))
    rng = np.random.default_rng([seed, 4])
    return bool(len(twins)) and not play_alike(game, states[twins], states[firsts[groups[twins]]], features, rng)
