"""The part of `check_game` that holds a game's `fold` to its rules."""

import numpy as np

from simaz_envs.chance import Sampling, branch
from simaz_envs.game import Array, Game, checked_fold, checked_outcomes, legal_masks

_DRAWS, _MOST_DEVIATIONS = 200, 6  # Where chance is only sampled.


def _numbers(game: Game, states: Array) -> Array:
    return np.array(game.observe(states) if states.dtype == object else states, dtype=np.float64)


def _are_close(first: Array, second: Array, doubt: float | Array = 0.0) -> Array:
    return np.abs(first - second) <= doubt + 1e-5 * np.maximum(np.abs(first), 1e-2)


def _moments(game: Game, states: Array, sampling: Sampling) -> tuple[Array, Array]:
    """The mean and variance [n, A1, A2, 2 + S] of each move's reward, terminal flag and folded successor."""
    found = branch(game, states, sampling)
    numbers = np.zeros((len(found.rewards), 2 + _numbers(game, states).shape[1]))
    numbers[:, 0], numbers[:, 1] = found.rewards, found.terminal
    if (is_live := ~found.terminal).any():
        numbers[is_live, 2:] = _numbers(game, checked_fold(game, found.states[is_live])[0])
    mean = np.stack([found.expected(column) for column in numbers.T], axis=-1)
    deviations = numbers - mean.reshape(-1, numbers.shape[1])[found.moves()]
    return mean, np.stack([found.expected(column**2) for column in deviations.T], axis=-1)


def _check_maps(game: Game, states: Array) -> tuple[Array, list[Array]]:
    before = _numbers(game, states)
    representatives, *maps = (part.copy() for part in checked_fold(game, states))
    if not np.array_equal(_numbers(game, states), before):
        raise ValueError("fold changed the states that it was given")
    for own in maps:
        if own.dtype.kind not in "iu" or (np.sort(own, axis=1) != np.arange(own.shape[1])).any():
            raise ValueError("each row of a map from fold must hold every action once, as whole numbers")
    again, *same = checked_fold(game, representatives)
    are_kept = all((own == np.arange(own.shape[1])).all() for own in same)
    if not (are_kept and _are_close(_numbers(game, again), _numbers(game, representatives)).all()):
        raise ValueError("fold must leave a representative and its actions as they are")
    if not _are_close(_numbers(game, checked_fold(game, states[-1:])[0]), _numbers(game, representatives[-1:])).all():
        raise ValueError("fold is random or mixes the rows of a batch: a state gave another result on its own")
    return representatives, maps


def check_fold(game: Game, states: Array, rng: np.random.Generator) -> None:
    """Every move from `states` must do what the renamed move does from their representatives."""
    representatives, maps = _check_maps(game, states)
    legal = legal_masks(game, states)
    for own, there, renamed in zip(legal, legal_masks(game, representatives), maps, strict=True):
        if (own != np.take_along_axis(there, renamed, axis=1)).any():
            raise ValueError("fold is no symmetry: it maps a legal action to an illegal one, or the reverse")
    is_sampled = checked_outcomes(game, states[:1], *(own[:1].argmax(axis=1) for own in legal)) is None
    sampling = Sampling(_DRAWS, rng) if is_sampled else Sampling()
    moves = np.arange(len(states))[:, None, None], maps[0][:, :, None], maps[1][:, None, :]
    mean, variance = _moments(game, states, sampling)
    folded_mean, folded_variance = (moment[moves] for moment in _moments(game, representatives, sampling))
    if is_sampled:
        agree = _are_close(mean, folded_mean, _MOST_DEVIATIONS * np.sqrt((variance + folded_variance) / _DRAWS))
    else:
        agree = _are_close(mean, folded_mean) & _are_close(np.sqrt(variance), np.sqrt(folded_variance))
    if not agree.all():
        row, first, second, column = np.argwhere(~agree)[0]
        what = ("reward", "ending", "folded successor")[min(column, 2)]
        raise ValueError(
            f"fold is no symmetry: actions {first} and {second} in state {states[row].tolist()} have another {what} "
            f"than {maps[0][row, first]} and {maps[1][row, second]} in its representative. Check the maps of actions, "
            "and that mirror images get one representative even where part of the state lies on the mirror"
        )
