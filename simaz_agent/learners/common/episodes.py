"""Many training games that restart as they end. Episodes that are played to their end are a `Rollout`."""

from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array, is_opaque
from simaz_envs.core.checked import checked_step, legal_masks
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import random_actions, sample_actions, uniform


class Transitions(NamedTuple):
    next_states: Array  # [n, S], before any restart
    rewards: Array  # [n], player 1's
    terminal: Array  # [n]
    truncated: Array  # [n]


class Episodes:
    def __init__(self, game: AnyGame, count: int, rng: np.random.Generator) -> None:
        self.game: Any = game
        self._key = "episodes.table_states" if game.is_tabulated else "episodes.states"
        self.states = game.check_states(game.sample_initial(count, rng))
        # Staggered, or all games would be in the same phase at every moment of training.
        self.ages = rng.integers(game.max_cycles, size=count)

    def resize(self, count: int, rng: np.random.Generator) -> None:
        if count > len(self.states):
            more = Episodes(self.game, count - len(self.states), rng)
            self.states, self.ages = np.concatenate([self.states, more.states]), np.concatenate([self.ages, more.ages])
        self.states, self.ages = self.states[:count], self.ages[:count]

    def step(self, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transitions:
        next_states, rewards, terminal = checked_step(self.game, self.states, actions_1, actions_2, rng)
        self.ages += 1
        truncated = (self.ages >= self.game.max_cycles) & ~terminal
        self.states = next_states.copy()
        if (ended := terminal | truncated).any():
            starts = np.asarray(self.game.sample_initial(int(ended.sum()), rng))
            if not np.can_cast(starts.dtype, self.states.dtype, "safe" if is_opaque(starts) else "same_kind"):
                self.states = self.states.astype(np.result_type(starts, self.states))  # Or they would be cut short.
            self.states[ended], self.ages[ended] = starts, 0
        return Transitions(next_states, rewards, terminal, truncated)

    def explore(
        self, strategies: tuple[Array, Array], exploration: float | Array, rng: np.random.Generator
    ) -> tuple[list[Array], list[Array]]:
        """Draw each player's action with a share of uniform play, which may differ by seat and game [2, n].

        Also returns the mixtures drawn from.
        """
        shares = np.broadcast_to(exploration, (2, len(self.states)))[:, :, None]
        mixtures = [
            (1 - share) * strategy + share * uniform(legal)
            for share, strategy, legal in zip(shares, strategies, legal_masks(self.game, self.states), strict=True)
        ]
        return [sample_actions(mixture, rng) for mixture in mixtures], mixtures

    def arrays(self) -> dict[str, Array]:
        """Opaque states cannot be stored without pickle, so such games restart on resuming."""
        return {} if is_opaque(self.states) else {self._key: self.states, "episodes.ages": self.ages}

    def restore(self, arrays: dict[str, Array]) -> None:
        if self._key in arrays:
            self.states, self.ages = arrays[self._key], arrays["episodes.ages"]


def random_play_states(
    game: AnyGame, count: int, rng: np.random.Generator, most_moves: int | None = None
) -> tuple[Array, int]:
    """Independent states, each after a uniform number of random moves with restarts. Also counts the moves."""
    episodes = Episodes(game, count, rng)
    episodes.ages[:] = 0
    stops = rng.integers(most_moves or game.max_cycles, size=count)
    states = episodes.states.copy()
    for move in range(1, stops.max() + 1):
        actions = random_actions(game, episodes.states, rng)
        episodes.step(actions[0], actions[1], rng)
        states = np.where((stops == move)[:, None], episodes.states, states)
    return states, int(stops.max()) * count
