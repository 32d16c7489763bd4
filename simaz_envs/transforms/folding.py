"""A game in which every state is replaced by its representative, and the way back for what was learned there."""

from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from simaz_envs.checks.verify import verify_for_folding
from simaz_envs.game import Array, Game, Outcomes, Transition, WrappedGame, checked_fold, checked_outcomes
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.policy import Policy

_CHUNK, _BYTES_PER_STATE = 2**16, 40
_SHARED = (
    *("num_actions", "agents", "discount", "max_cycles", "value_scale", "preset", "version", "caveats"),
    *("thread_safe", "has_chance", "has_trusted_expand", "feature_limit", "idle_actions"),
)


class _Numbering(NamedTuple):
    """For an original of N states, with K representatives."""

    representatives: Array  # [K], their numbers in the original
    classes: Array  # [N], each state's representative, from 0 to K - 1
    start_weights: Array | None  # [K], summed over mirror images


def _number(game: Game) -> _Numbering:
    count, targets, weights = game.num_states or 0, [], []
    check_memory({f"folding {count:,} states": _BYTES_PER_STATE * count})
    for start in range(0, count, _CHUNK):
        states = game.states_at(np.arange(start, min(start + _CHUNK, count)))
        targets.append(game.index_of(checked_fold(game, states)[0]))
        weights.append(game.start_weights(states))
    is_representative = np.zeros(count, dtype=bool)
    is_representative[folded := np.concatenate(targets)] = True
    classes = (np.cumsum(is_representative, dtype=np.min_scalar_type(-count - 1)) - 1)[folded]
    summed = None if weights[0] is None else np.bincount(classes, np.concatenate(cast(Any, weights)))
    return _Numbering(np.flatnonzero(is_representative), classes, summed)


class FoldedGame(WrappedGame):
    """Actions have the names that they have in the representative, so left may be the original's right."""

    def __init__(self, game: Game) -> None:
        self._wrapped = game
        for name in _SHARED:
            setattr(self, name, getattr(game, name))

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @property
    def name(self) -> str:
        """Another one, so that an agent of this game is refused in the original until it is unfolded."""
        return f"folded {self._wrapped.name}"

    @property
    def settings(self) -> dict[str, Any]:
        return self._wrapped.settings

    @cached_property
    def _numbering(self) -> _Numbering:
        return _number(self._wrapped)

    @property
    def num_states(self) -> int | None:  # type: ignore[override]
        return None if self._wrapped.num_states is None else len(self._numbering.representatives)

    def index_of(self, states: Array) -> Array:
        return self._numbering.classes[self._wrapped.index_of(states)].astype(np.int64)

    def states_at(self, indices: Array) -> Array:
        return self._wrapped.states_at(self._numbering.representatives[indices])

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
        policy = Policy(agent, self, "unfolded")
        kinds = {False: _Unfolded, True: _UnfoldedWithMemory}
        return {seat: kinds[policy.remembers(seat)](self._wrapped, policy) for seat in policy.seats}

    def _arrive(self, states: Array, rewards: Array, terminal: Array, is_live: Array | None = None) -> Transition:
        """`states` is [..., S]."""
        states = np.asarray(states)
        if self.has_trusted_expand:  # Its terminal states are valid input.
            return self._wrapped.fold(states.reshape(-1, states.shape[-1]))[0].reshape(states.shape), rewards, terminal
        if (is_live := ~np.asarray(terminal, dtype=bool) if is_live is None else is_live).any():
            states = states.copy()
            states[is_live] = checked_fold(self._wrapped, states[is_live])[0]
        return states, rewards, terminal

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return checked_fold(self._wrapped, np.asarray(self._wrapped.sample_initial(n, rng)))[0]

    def all_starts(self) -> tuple[Array, Array] | None:
        listed = self._wrapped.all_starts()
        return listed and (checked_fold(self._wrapped, np.asarray(listed[0]))[0], listed[1])

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return self._arrive(*self._wrapped.step(states, actions_1, actions_2))

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        return self._arrive(*self._wrapped.sample_step(states, actions_1, actions_2, rng))

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        listed = checked_outcomes(self._wrapped, states, actions_1, actions_2)
        return listed and (listed[0], *self._arrive(*listed[1:], is_live=(listed[0] > 0) & ~listed[3]))

    def expand(self, states: Array) -> Transition:
        return self._arrive(*self._wrapped.expand(states))

    def observe(self, states: Array) -> Array:
        return self._wrapped.observe(states)

    def legal_actions(self, states: Array) -> tuple[Array, Array] | None:
        return self._wrapped.legal_actions(states)

    def check_states(self, states: Any) -> Array:
        return self._wrapped.check_states(states)

    def forget(self) -> None:
        self._wrapped.forget()

    def heuristic(self, states: Array, seat: int) -> Array:
        return self._wrapped.heuristic(states, seat)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return self._wrapped.endings(next_states, rewards)


class _Unfolded:
    is_symmetric = True

    def __init__(self, game: Game, policy: Policy) -> None:
        self.game, self._folded = game, policy

    def _decide(self, states: Array, seat: int, rng: np.random.Generator, memory: Any) -> tuple[Array, Any]:
        representatives, *maps = checked_fold(self.game, states)
        strategies, memory = self._folded.decide(representatives, seat, rng, memory)
        return np.take_along_axis(strategies, maps[seat], axis=1), memory

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Any:
        return self._decide(states, seat, rng, None)[0]


class _UnfoldedWithMemory(_Unfolded):
    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return self._folded.initial_memory(n, seat, rng)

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
