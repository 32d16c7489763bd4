"""`check_game`: random play that tells an author what is wrong with a game."""

from typing import Any

import numpy as np

from simaz_envs.game import Array, Game, Transition, check_shape, checked_step, legal_masks
from simaz_envs.policies.basic import sample_actions, uniform
from simaz_envs.settings import check_count, check_real, check_seed


def check_game(game: Game, *, episodes: int = 16, seed: int = 0) -> None:
    """Play at random, and say what is wrong with a game. Passing is evidence, not proof.

    Args:
        game: The game to check.
        episodes: How many to play at once, for up to 100 steps.
        seed: For the starts and the moves.

    Raises:
        ValueError: It names the first fault found.
        TypeError: `game` is not a `Game`.
    """
    if not isinstance(game, Game):
        raise TypeError(f"expected a Game, got {type(game).__name__}. Wrap it in PettingZooGame or OpenSpielGame")
    _check_attributes(game)
    episodes, seed = check_count("episodes", episodes, low=2), check_seed(seed)
    states, again = (game.sample_initial(episodes, np.random.default_rng(seed)) for _ in range(2))
    if np.ndim(states) != 2 or len(states) != episodes:
        raise ValueError(
            f"sample_initial({episodes}, rng) must have shape [{episodes}, S], got {list(np.shape(states))}"
        )
    if np.ndim(features := game.observe(states)) != 2:
        raise ValueError(f"observe must return shape [n, F], got {list(np.shape(features))}")
    if not _same_states(game, game.check_states(states), again):
        raise ValueError("sample_initial must draw all its randomness from rng, but one seed gave different starts")
    rng = np.random.default_rng([seed, 1])
    for _ in range(min(game.max_cycles, 100)):
        _check_features(game, states, features.shape[1])
        next_states, _, terminal = _check_step(game, states, rng)
        if not len(states := next_states[~terminal]):
            break


def _check_attributes(game: Game) -> None:
    counts: Any = getattr(game, "num_actions", None)
    if np.shape(counts) != (2,) or len(game.agents) != 2:
        raise ValueError(f"only two-player games are supported: num_actions must be a pair, got {counts!r}")
    for count in counts:
        check_count("num_actions", count, low=1)
    check_real("discount", game.discount, above=0, high=1)
    check_real("value_scale", game.value_scale, above=0)
    check_count("max_cycles", game.max_cycles, low=1)


def _check_features(game: Game, states: Array, width: int) -> None:
    features = check_shape("the features from observe", game.observe(states), (len(states), width))
    if features.dtype != np.float32:
        raise ValueError(f"observe must return float32, got {features.dtype}")
    if not np.isfinite(features).all():
        raise ValueError("observe returned non-finite features")


def _same_states(game: Game, first: Array, second: Array) -> bool:
    if first.dtype == object:
        first, second = game.observe(first), game.observe(second)
    return np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)


def _same_transitions(game: Game, first: Transition, second: Transition) -> bool:
    if not (np.array_equal(first[2], second[2]) and np.allclose(first[1], second[1], rtol=1e-9, atol=1e-12)):
        return False
    return bool(first[2].all()) or _same_states(game, first[0][~first[2]], second[0][~first[2]])


def _check_step(game: Game, states: Array, rng: np.random.Generator) -> Transition:
    actions_1, actions_2 = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
    saved, seen = states.copy(), np.array(game.observe(states))
    stepped = checked_step(game, states, actions_1, actions_2)
    if not (_same_states(game, states, saved) and np.array_equal(game.observe(states), seen)):
        raise ValueError("step changed the states that it was given, or returned states that share data with them")
    if stepped[0].dtype.kind == "f" and not np.isfinite(stepped[0]).all():
        raise ValueError("step returned non-finite states")
    if not np.can_cast(stepped[0].dtype, states.dtype, "same_kind"):
        raise ValueError(f"sample_initial returns {states.dtype} states, but step returns {stepped[0].dtype}")
    stepped = (stepped[0].copy(), stepped[1].copy(), stepped[2].copy())
    if not _same_transitions(game, stepped, checked_step(game, states, actions_1, actions_2)):
        raise ValueError("the game is not deterministic: the same states and actions gave different results")
    alone = checked_step(game, states[-1:], actions_1[-1:], actions_2[-1:])
    if not _same_transitions(game, (stepped[0][-1:], stepped[1][-1:], stepped[2][-1:]), alone):
        raise ValueError("step mixes the rows of a batch: a state gave another result on its own")
    shape, expanded = (1, *game.num_actions), game.expand(states[-1:])
    shapes = ((*shape, states.shape[1]), shape, shape)
    after, reward, ends = (
        check_shape("the result of expand", part, expected)[:, actions_1[-1], actions_2[-1]]
        for part, expected in zip(expanded, shapes, strict=True)
    )
    if not _same_transitions(game, alone, (after, reward, ends)):
        raise ValueError("expand disagrees with step")
    return stepped
