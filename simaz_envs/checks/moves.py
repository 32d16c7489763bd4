"""Comparing what the same moves do in two states that should play alike."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simaz_envs.arrays import Array, is_opaque, row_bytes
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.checked import checked_outcomes, checked_step, legal_masks
from simaz_envs.game import Game

T = TypeVar("T")

_DRAWS, _MOST_DEVIATIONS = 200, 6  # Where chance is only sampled.
_MOST_MOVES = 40_000
_BATCH_MOVES = 2_000
_SLOW_COST, _SAMPLED_COST = 8, 16  # Of a move, beside one of plain numbers with listed outcomes.


class Moves(NamedTuple):
    states: Array  # [m, S]
    actions_1: Array  # [m]
    actions_2: Array  # [m]

    def take(self, rows: Any) -> "Moves":
        return Moves(self.states[rows], self.actions_1[rows], self.actions_2[rows])


class Difference(NamedTuple):
    move: int
    part: str  # "reward", "ending" or "successor"


def as_numbers(game: Game, states: Array) -> Array:
    """Numbers [n, ...] that stand for the states: themselves, or else their features."""
    states = np.asarray(states)
    return np.array(game.observe(states) if is_opaque(states) else states, dtype=np.float64)


def are_close(first: Array, second: Array, doubt: float | Array = 0.0) -> Array:
    return np.abs(first - second) <= doubt + 1e-5 * np.maximum(np.abs(first), 1e-2)


def spread(items: Sequence[T], most: int) -> Sequence[T]:
    """At most `most` of `items`, evenly spaced from the first."""
    return items[:: -(-len(items) // most)]


def distinct_states(visited: Sequence[Array]) -> Array:
    """All the states in one batch. Opaque ones may repeat."""
    states = np.concatenate(visited)
    return states if is_opaque(states) else states[np.sort(np.unique(row_bytes(states), return_index=True)[1])]


def choose_moves(game: Game, states: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The rows and actions [m] of every legal move from `states`, or of a sample where they are too many."""
    legal_1, legal_2 = legal_masks(game, states)
    is_listed = checked_outcomes(game, states[:1], legal_1[:1].argmax(axis=1), legal_2[:1].argmax(axis=1)) is not None
    most = _MOST_MOVES // (_SLOW_COST if is_slow(game, states) else 1) // (1 if is_listed else _SAMPLED_COST)
    shape = (len(states), *game.num_actions)
    count = int(np.prod(shape))
    chosen = np.arange(count) if count <= most else np.sort(rng.choice(count, most, replace=False))
    rows, actions_1, actions_2 = np.unravel_index(chosen, shape)
    is_legal = legal_1[rows, actions_1] & legal_2[rows, actions_2]
    return rows[is_legal], actions_1[is_legal], actions_2[is_legal]


def _moments(
    game: Game, moves: Moves, describe: Callable[[Array], Array], rng: np.random.Generator
) -> tuple[Array, Array, bool]:
    """The mean and variance [m, 2 + D] of each move's reward, ending and successor, and whether they are sampled."""
    listed: Any = checked_outcomes(game, *moves)
    if is_sampled := listed is None:
        drawn = checked_step(game, *moves.take(np.arange(len(moves.states)).repeat(_DRAWS)), rng)
        shares = np.full((len(moves.states), _DRAWS), 1 / _DRAWS)
        listed = shares, *(part.reshape(*shares.shape, *part.shape[1:]) for part in drawn)
    shares, reached, rewards, terminal = listed
    numbers = np.zeros((*shares.shape, 2 + describe(moves.states[:1]).shape[1]))
    numbers[..., 0], numbers[..., 1] = rewards, terminal
    if (is_live := (shares > 0) & ~terminal).any():
        numbers[is_live, 2:] = describe(reached[is_live])
    mean = np.einsum("mk,mkd->md", shares, numbers)
    return mean, np.einsum("mk,mkd->md", shares, (numbers - mean[:, None]) ** 2), is_sampled


def first_difference(
    game: Game, ours: Moves, theirs: Moves, describe: Callable[[Array], Array], rng: np.random.Generator
) -> Difference | None:
    """Compare moves in pairs. `describe` gives the numbers [n, D] in which their successors must agree."""
    size = _BATCH_MOVES // (_SAMPLED_COST if game.has_chance else 1)
    for start in range(0, len(ours.states), size):
        rows = slice(start, start + size)
        mean, variance, is_sampled = _moments(game, ours.take(rows), describe, rng)
        other_mean, other_variance, is_other_sampled = _moments(game, theirs.take(rows), describe, rng)
        if is_sampled or is_other_sampled:
            agree = are_close(mean, other_mean, _MOST_DEVIATIONS * np.sqrt((variance + other_variance) / _DRAWS))
        else:
            agree = are_close(mean, other_mean) & are_close(np.sqrt(variance), np.sqrt(other_variance))
        if not agree.all():
            move, column = np.argwhere(~agree)[0]
            return Difference(start + int(move), ("reward", "ending", "successor")[min(column, 2)])
    return None


def play_alike(
    game: Game, ours: Array, theirs: Array, describe: Callable[[Array], Array], rng: np.random.Generator
) -> bool:
    """Whether each of the states `ours` allows the same moves as its partner in `theirs`, with the same results."""
    if not all(map(np.array_equal, legal_masks(game, ours), legal_masks(game, theirs))):
        return False
    rows, *actions = choose_moves(game, ours, rng)
    return not first_difference(game, Moves(ours[rows], *actions), Moves(theirs[rows], *actions), describe, rng)
