"""A few sums from seeded random play. An edit to a game's rules shows in them, though its settings do not say so."""

import math
from collections.abc import Mapping

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.foreign.generators import kept_globals
from simaz_envs.grid import as_discrete
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame, DiscreteGame
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play

_EPISODES, _STEPS = 32, 50
_ROUNDING = 1e-3  # Processors differ in the last digits.


def _shown(game: DiscreteGame, states: Array) -> list[Array]:
    return [game.view(states, seat) for seat in (0, 1)] if isinstance(game, HiddenGame) else [game.observe(states)]


def trial_play(game: AnyGame) -> dict[str, float]:
    game = game if isinstance(game, HiddenGame) else as_discrete(game)
    rng = np.random.default_rng(0)
    sums = np.zeros(4)
    with kept_globals():
        starts = game.sample_initial(_EPISODES, rng)
        for step in self_play(game, starts, RandomPolicy(), rng, min(game.max_cycles, _STEPS)):
            rewards = step.rewards
            seen = sum(np.abs(own).sum(dtype=np.float64) for own in _shown(game, step.states))
            uneven = float(np.sqrt(np.arange(len(rewards)) + 2) @ rewards)  # Wins and losses do not cancel here.
            sums += len(rewards), seen, rewards.sum() + 2 * np.abs(rewards).sum(), uneven
    found = dict(zip(("steps", "features", "rewards", "weighted_rewards"), sums.tolist(), strict=True))
    found |= {"discount": game.discount, "max_cycles": game.max_cycles}
    return {name: float(f"{value:.5g}") for name, value in found.items()}


def plays_otherwise(game: AnyGame, found: Mapping[str, float], stored: Mapping[str, float]) -> bool:
    """Whether its trial play, `found`, differs from the `stored` one. Play that does not repeat cannot be judged."""
    is_same = all(math.isclose(found[name], value, rel_tol=_ROUNDING) for name, value in stored.items())
    return not is_same and found == trial_play(game)
