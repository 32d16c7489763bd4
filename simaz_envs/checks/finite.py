"""Holding what a finite game declares for the exact tools, its starts and its numbering, to its rules."""

from collections.abc import Sequence

import numpy as np

from simaz_envs.arrays import Array, row_bytes
from simaz_envs.checks.faults import BrokenModel
from simaz_envs.checks.moves import as_numbers, distinct_states, play_alike
from simaz_envs.checks.rules import counts_agree
from simaz_envs.core.abilities import is_slow
from simaz_envs.game import Game

_START_DRAWS, _SLOW_START_DRAWS = 20_000, 1_000
_NEAR_MISSES = 8  # Starts that are not listed to the bit, and are sought among the others.
_MOST_WEIGHED = 100_000  # states
_BINS = 8


def check_starts(game: Game, seed: int) -> None:
    """`sample_initial` must draw what `all_starts` or `start_weights` declares."""
    if (declared := _declared_starts(game)) is None:
        if _is_numbered(game):  # It may have too many states to weigh them all.
            weights = game.start_weights(game.sample_initial(_SLOW_START_DRAWS, np.random.default_rng([seed, 5])))
            if weights is not None and not np.all(np.asarray(weights) > 0):
                raise BrokenModel("sample_initial drew a start that start_weights does not list")
        return
    source, starts, shares = declared
    draws = _SLOW_START_DRAWS if is_slow(game, starts) else _START_DRAWS
    drawn = as_numbers(game, game.sample_initial(draws, np.random.default_rng([seed, 5])))
    known = as_numbers(game, starts[shares > 0])
    _, groups = np.unique(row_bytes(np.concatenate([known, drawn])), return_inverse=True)
    expected = np.bincount(groups[: len(known)], shares[shares > 0], groups.max() + 1)
    found = np.bincount(groups[len(known) :], minlength=len(expected))
    if len(missed := np.flatnonzero(expected[groups[len(known) :]] == 0)):
        if not all(np.isclose(known, start).all(axis=1).any() for start in drawn[missed[:_NEAR_MISSES]]):
            raise BrokenModel(f"sample_initial drew a start that {source} does not list")
        return
    bins = np.arange(len(expected)) * _BINS // len(expected)  # Among many starts, each is too rare to judge alone.
    are_sums_right = counts_agree(np.bincount(bins, found), np.bincount(bins, expected), draws)
    if not (are_sums_right and counts_agree(found, expected, draws)):
        raise BrokenModel(f"sample_initial does not draw its starts with the probabilities that {source} gives")


def _declared_starts(game: Game) -> tuple[str, Array, Array] | None:
    if (listed := game.all_starts()) is not None:
        starts = game.check_states(listed[0])
        shares = np.asarray(listed[1], dtype=np.float64)
        if shares.shape != (len(starts),) or (shares < 0).any() or not np.isclose(shares.sum(), 1):
            raise BrokenModel("all_starts must return states [n, S], and probabilities [n] that sum to 1")
        return "all_starts", starts, shares
    if not _is_numbered(game) or (game.num_states or 0) > _MOST_WEIGHED:
        return None
    starts = game.states_at(np.arange(game.num_states or 0))
    if (weights := game.start_weights(starts)) is None:
        return None
    weights = np.asarray(weights, dtype=np.float64)
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise BrokenModel(f"start_weights of {game.name} must be finite and not negative, and not all 0")
    return "start_weights", starts, weights / weights.sum()


def _is_numbered(game: Game) -> bool:
    return game.num_states is not None and type(game).index_of is not Game.index_of


def check_numbering(game: Game, visited: Sequence[Array], seed: int) -> None:
    """States may share a number only if they play alike."""
    if not _is_numbered(game):
        return
    states = distinct_states(visited)
    numbers = np.asarray(game.index_of(states))
    if numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= game.num_states:
        raise BrokenModel(f"index_of of {game.name} must return whole numbers from 0 to num_states - 1")
    numbered = game.states_at(numbers)
    rng = np.random.default_rng([seed, 6])
    if not np.array_equal(game.index_of(numbered), numbers):
        raise BrokenModel(f"index_of of {game.name} is not the inverse of its states_at")
    if not play_alike(game, states, numbered, lambda after: _bits(game.index_of(after)), rng):
        raise BrokenModel(f"index_of of {game.name} gives one number to states that play differently")


def _bits(numbers: Array) -> Array:
    """[n, 32]. Large numbers that differ by 1 would pass for equal."""
    return np.asarray(numbers, np.int64)[:, None] >> np.arange(32) & 1
