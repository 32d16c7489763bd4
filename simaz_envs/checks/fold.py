"""Holding a game's `fold` to its rules."""

from collections.abc import Sequence

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.checks.faults import BrokenModel
from simaz_envs.checks.moves import Moves, are_close, as_numbers, choose_moves, distinct_states, first_difference
from simaz_envs.core.checked import checked_fold, legal_masks
from simaz_envs.game import Game


def _check_maps(game: Game, states: Array) -> tuple[Array, list[Array]]:
    before = as_numbers(game, states)
    representatives, *maps = (part.copy() for part in checked_fold(game, states))
    if not np.array_equal(as_numbers(game, states), before):
        raise BrokenModel("fold changed the states that it was given")
    for own in maps:
        if own.dtype.kind not in "iu" or (np.sort(own, axis=1) != np.arange(own.shape[1])).any():
            raise BrokenModel("each row of a map from fold must hold every action once, as whole numbers")
    again, *same = checked_fold(game, representatives)
    are_kept = all((own == np.arange(own.shape[1])).all() for own in same)
    if not (are_kept and are_close(as_numbers(game, again), as_numbers(game, representatives)).all()):
        raise BrokenModel("fold must leave a representative and its actions as they are")
    alone = checked_fold(game, states[-1:])[0]
    if not are_close(as_numbers(game, alone), as_numbers(game, representatives[-1:])).all():
        raise BrokenModel("fold is random or mixes the rows of a batch: a state gave another result on its own")
    return representatives, maps


def check_fold(game: Game, visited: Sequence[Array], seed: int) -> None:
    """Every move from the `visited` states must do what the renamed move does from their representatives."""
    _check_maps(game, visited[0])  # Errors then name the batch size that the caller chose.
    states, rng = distinct_states(visited), np.random.default_rng([seed, 3])
    representatives, maps = _check_maps(game, states)
    for own, there, renamed in zip(legal_masks(game, states), legal_masks(game, representatives), maps, strict=True):
        if (own != np.take_along_axis(there, renamed, axis=1)).any():
            raise BrokenModel("fold is no symmetry: it maps a legal action to an illegal one, or the reverse")
    rows, first, second = choose_moves(game, states, rng)
    ours = Moves(states[rows], first, second)
    theirs = Moves(representatives[rows], maps[0][rows, first].astype(int), maps[1][rows, second].astype(int))
    found = first_difference(game, ours, theirs, lambda after: as_numbers(game, checked_fold(game, after)[0]), rng)
    if found:
        move, what = found.move, found.part.replace("successor", "folded successor")
        raise BrokenModel(
            f"fold is no symmetry: actions {first[move]} and {second[move]} in state {ours.states[move].tolist()} have "
            f"another {what} than {theirs.actions_1[move]} and {theirs.actions_2[move]} in its representative. Check "
            "the maps of actions, and that mirror images get one representative even where part of the state lies on "
            "the mirror. If the game has no symmetry, set its symmetry to None"
        )
