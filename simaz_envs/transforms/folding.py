"""A game in which every state is replaced by its representative, and the way back for what was learned there."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.checks.verify import verify_for_folding
from simaz_envs.core.base import Transition
from simaz_envs.core.checked import Outcomes, checked_fold, checked_outcomes
from simaz_envs.game import Game
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.player import Player, player_in
from simaz_envs.policies.seating import as_players
from simaz_envs.wrapper import Wrapper

_CHUNK, _BYTES_PER_STATE = 2**16, 40


class _Numbering(NamedTuple):
    """For an original of N states, with K representatives."""

    representatives: Array  # [K], their numbers in the original
    classes: Array  # [N], each state's representative, from 0 to K - 1
    start_weights: Array | None  # [K], summed over mirror images


def _number(game: Game) -> _Numbering:
    count = game.num_states or 0
    targets, weights = [], []
    check_memory({f"folding {count:,} states": _BYTES_PER_STATE * count})
    for start in range(0, count, _CHUNK):
        states = game.states_at(np.arange(start, min(start + _CHUNK, count)))
        targets.append(game.index_of(checked_fold(game, states)[0]))
        weights.append(game.start_weights(states))
    is_representative = np.zeros(count, dtype=bool)
    folded = np.concatenate(targets)
    is_representative[folded] = True
    classes = (np.cumsum(is_representative, dtype=np.min_scalar_type(-count - 1)) - 1)[folded]
    summed = None if weights[0] is None else np.bincount(classes, np.concatenate(cast(Any, weights)))
    return _Numbering(np.flatnonzero(is_representative), classes, summed)


class FoldedGame(Wrapper):
    """Actions have the names that they have in the representative, so left may be the original's right."""

    symmetry = None  # It has none left.
    fold = Game.fold

    @property
    def name(self) -> str:
        """Another one, so that an agent of this game is refused in the original until it is unfolded."""
        return f"folded {self.inner.name}"

    @cached_property
    def _numbering(self) -> _Numbering:
        return _number(self.inner)

    @property
    def num_states(self) -> int | None:  # type: ignore[override]
        return None if self.inner.num_states is None else len(self._numbering.representatives)

    def index_of(self, states: Array) -> Array:
        return self._numbering.classes[self.inner.index_of(states)].astype(np.int64)

    def states_at(self, indices: Array) -> Array:
        return self.inner.states_at(self._numbering.representatives[indices])

    def start_weights(self, states: Array) -> Array | None:
        return None if (weights := self._numbering.start_weights) is None else weights[self.index_of(states)]

    def unfold(self, agent: Any) -> dict[int, Any]:
        """Make an agent of the folded game play the original.

        Args:
            agent: A function, an object with `strategy`, a PyTorch module, a Stable-Baselines3 model, or a dict of
                those by seat.

        Returns:
            An agent in a form that `cross_play` and the environments take.
        """
        players = as_players(agent, self, "unfolded")
        return {
            seat: (_UnfoldedWithMemory if player.remembers else _Unfolded)(self.inner, players)
            for seat, player in players.items()
        }

    def _arrive(self, states: Array, rewards: Array, terminal: Array, is_live: Array | None = None) -> Transition:
        """`states` is [..., S]."""
        states = np.asarray(states)
        if self.has_trusted_expand:  # Its terminal states are valid input.
            return self.inner.fold(states.reshape(-1, states.shape[-1]))[0].reshape(states.shape), rewards, terminal
        if is_live is None:
            is_live = ~np.asarray(terminal, dtype=bool)
        if is_live.any():
            states = states.copy()
            states[is_live] = checked_fold(self.inner, states[is_live])[0]
        return states, rewards, terminal

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return checked_fold(self.inner, np.asarray(self.inner.sample_initial(n, rng)))[0]

    def all_starts(self) -> tuple[Array, Array] | None:
        if (listed := self.inner.all_starts()) is None:
            return None
        starts, shares = listed
        return checked_fold(self.inner, np.asarray(starts))[0], shares

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return self._arrive(*self.inner.step(states, actions_1, actions_2))

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        return self._arrive(*self.inner.sample_step(states, actions_1, actions_2, rng))

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        if (listed := checked_outcomes(self.inner, states, actions_1, actions_2)) is None:
            return None
        shares, reached, rewards, terminal = listed
        return shares, *self._arrive(reached, rewards, terminal, is_live=(shares > 0) & ~terminal)

    def expand(self, states: Array) -> Transition:
        return self._arrive(*self.inner.expand(states))


class _Unfolded:
    """An agent of `game` that asks the players of the folded game."""

    is_symmetric = True

    def __init__(self, game: Game, folded: Mapping[int, Player]) -> None:
        self.game, self._folded = game, folded

    def _decide(self, states: Array, seat: int, rng: np.random.Generator, memory: Any) -> tuple[Array, Any]:
        representatives, *maps = checked_fold(self.game, states)
        decision = player_in(self._folded, seat).decide_from(representatives, rng, memory)
        return np.take_along_axis(decision.strategies, maps[seat], axis=1), decision.memory

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Any:
        return self._decide(states, seat, rng, None)[0]


class _UnfoldedWithMemory(_Unfolded):
    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return player_in(self._folded, seat).begin(n, rng).memory

    def strategy(self, states: Array, seat: int, rng: np.random.Generator, memory: Any = None) -> Any:
        return self._decide(states, seat, rng, memory)


def fold(game: Game) -> FoldedGame:
    """Remove a game's symmetries, so that a learner need not learn each mirror image apart.

    Args:
        game: Any game. Without symmetries, the result plays just as it does.

    Returns:
        A `Game` with the same rules and features that only ever visits representatives. Its `unfold(agent)` gives an
        agent of the original, which is as strong and as exploitable there.

    Raises:
        ValueError: Trial play shows that the game's `fold` is no symmetry.
        TypeError: `game` is not a `Game`.

    Example:
        >>> folded = fold(game)
        >>> agent = folded.unfold(lambda observation: 0)
    """
    verify_for_folding(game)
    return FoldedGame(game)
