"""Calls to a game's methods that verify what comes back."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.abilities import Folded
from simaz_envs.core.base import BaseGame, Transition

if TYPE_CHECKING:
    from simaz_envs.game import Game
    from simaz_envs.kinds import DiscreteGame

Outcomes: TypeAlias = tuple[Array, Array, Array, Array]  # probabilities, and then as in a `Transition`


def _checked_transition(source: str, transition: Any, shape: tuple[int, ...], width: int) -> Transition:
    next_states, rewards, terminal = transition
    rewards = check_shape(f"the rewards from {source}", rewards, shape, np.float64)
    if not np.isfinite(rewards).all():
        raise ValueError(f"{source} returned a non-finite reward")
    return (
        check_shape(f"the next states from {source}", next_states, (*shape, width)),
        rewards,
        check_shape(f"the terminal flags from {source}", terminal, shape, bool),
    )


def checked_step(
    game: BaseGame, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator | None = None
) -> Transition:
    """One move, with the shapes and rewards of its result verified. A game with chance needs `rng`."""
    if rng is not None and game.has_chance:
        method, stepped = "sample_step", game.sample_step(states, actions_1, actions_2, rng)
    else:
        method, stepped = "step", game.step(states, actions_1, actions_2)
    return _checked_transition(f"{game.name}.{method}", stepped, (len(states),), states.shape[1])


def checked_expansion(game: "Game", states: Array) -> Transition:
    """`game.expand`, with the shapes and rewards of its result verified."""
    shape = (len(states), *game.num_actions)
    return _checked_transition(f"{game.name}.expand", game.expand(states), shape, states.shape[1])


def checked_fold(game: "Game", states: Array) -> Folded:
    """`game.fold`, with the shapes of its result verified."""
    source = f"{game.name}.fold"
    folded = game.fold(states)
    if not isinstance(folded, tuple | list) or len(folded) != 3:
        raise ValueError(f"{source} must return the representatives [n, S], and maps of actions [n, A1] and [n, A2]")
    first, second = (
        check_shape(f"a map of actions from {source}", folded[1 + seat], (len(states), count))
        for seat, count in enumerate(game.num_actions)
    )
    return check_shape(f"the states from {source}", folded[0], states.shape), first, second


def checked_outcomes(game: "Game", states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
    """`game.chance_outcomes`, with its shapes, rewards and probabilities verified."""
    if (listed := game.chance_outcomes(states, actions_1, actions_2)) is None:
        return None
    source = f"{game.name}.chance_outcomes"
    if len(listed) != 4 or np.ndim(listed[0]) != 2 or len(listed[0]) != len(states):
        raise ValueError(f"{source} must return probabilities [n, K], next states, rewards and terminal flags")
    probabilities = np.asarray(listed[0], dtype=np.float64)
    totals = probabilities.sum(axis=1)
    if not (valid := (probabilities >= 0).all(axis=1) & (np.abs(totals - 1) < 1e-5)).all():
        raise ValueError(f"{source} returned {probabilities[~valid][0].tolist()}, which is not a distribution")
    transition = _checked_transition(source, listed[1:], probabilities.shape, states.shape[1])
    return probabilities / totals[:, None], *transition


def legal_masks(game: "DiscreteGame", states: Array) -> tuple[Array, Array]:
    """Verified masks [n, A1] and [n, A2] for non-terminal states, also for games without masks."""
    shapes = [(len(states), count) for count in game.num_actions]
    masks = game.legal_actions(states)
    if masks is None:
        return np.ones(shapes[0], dtype=bool), np.ones(shapes[1], dtype=bool)
    source = f"a mask from {game.name}.legal_actions"
    legal_1, legal_2 = (check_shape(source, masks[seat], shapes[seat], bool) for seat in (0, 1))
    if not (legal_1.any(axis=1).all() and legal_2.any(axis=1).all()):
        raise ValueError(f"{game.name} leaves a player with no legal action in a non-terminal state")
    return legal_1, legal_2
