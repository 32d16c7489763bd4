"""`check_game`: random play that tells an author what is wrong with a game."""

from typing import Any

import numpy as np

from simaz_envs.adapters.check_fold import check_fold
from simaz_envs.game import Array, Game, Outcomes, Transition, check_shape, checked_outcomes, checked_step, legal_masks
from simaz_envs.policies.basic import sample_actions, uniform
from simaz_envs.settings import check_count, check_real, check_seed

_DRAWS, _SAMPLED_STEPS = 400, 5  # To compare sampled outcomes with listed ones, at the first steps.
_MOST_DEVIATIONS = 6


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
    _check_starts(game, states)
    rng = np.random.default_rng([seed, 1])
    for step in range(min(game.max_cycles, 100)):
        _check_features(game, states, features.shape[1])
        next_states, _, terminal = _check_step(game, states, rng, is_early=step < _SAMPLED_STEPS)
        if game.symmetry:
            check_fold(game, states, np.random.default_rng([seed, 2, step]))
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


def _check_step(game: Game, states: Array, rng: np.random.Generator, is_early: bool) -> Transition:
    actions_1, actions_2 = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
    saved, seen = states.copy(), np.array(game.observe(states))
    seed = int(rng.integers(2**63)) if game.has_chance else 0
    stepped = checked_step(game, states, actions_1, actions_2, np.random.default_rng(seed))
    if not (_same_states(game, states, saved) and np.array_equal(game.observe(states), seen)):
        raise ValueError("step changed the states that it was given, or returned states that share data with them")
    if stepped[0].dtype.kind == "f" and not np.isfinite(stepped[0]).all():
        raise ValueError("step returned non-finite states")
    if not np.can_cast(stepped[0].dtype, states.dtype, "same_kind"):
        raise ValueError(f"sample_initial returns {states.dtype} states, but step returns {stepped[0].dtype}")
    stepped = (stepped[0].copy(), stepped[1].copy(), stepped[2].copy())
    again = checked_step(game, states, actions_1, actions_2, np.random.default_rng(seed))
    if not _same_transitions(game, stepped, again):
        raise ValueError(
            "the game is not deterministic: the same states, actions and seed gave different results. "
            "For chance, write chance_outcomes, or sample_step with all its randomness from rng"
        )
    if game.has_chance:
        _check_outcomes(game, states, actions_1, actions_2, rng, _DRAWS if is_early else 1)
        return stepped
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


def _check_starts(game: Game, drawn: Array) -> None:
    if (listed := game.all_starts()) is None:
        return
    starts, shares = game.check_states(listed[0]), np.asarray(listed[1], dtype=np.float64)
    if shares.shape != (len(starts),) or (shares < 0).any() or not np.isclose(shares.sum(), 1):
        raise ValueError("all_starts must return states [n, S], and probabilities [n] that sum to 1")
    known, seen = (game.observe(one) if one.dtype == object else one for one in (starts[shares > 0], drawn))
    if not all(np.isclose(known, start).all(axis=1).any() for start in seen[:4]):
        raise ValueError("sample_initial drew a start that all_starts does not list")


def _described(game: Game, states: Array, rewards: Array, terminal: Array) -> Array:
    """Numbers [n, ...] that are equal for equal outcomes. A terminal state itself does not matter."""
    live = game.observe(states[~terminal]) if states.dtype == object and not terminal.all() else states[~terminal]
    rows = np.zeros((len(states), 2 + live.shape[1] * bool(len(live))))
    rows[:, 0], rows[:, 1] = rewards, terminal
    if len(live):
        rows[~terminal, 2:] = live
    return rows


def _last_list(outcomes: Outcomes) -> tuple[Array, Transition]:
    shares, states, rewards, terminal = (part[-1][outcomes[0][-1] > 0] for part in outcomes)
    return shares, (states, rewards, terminal)


def _check_outcomes(
    game: Game, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator, draws: int
) -> None:
    """The last row's list must not depend on the batch, and `sample_step` must draw from it."""
    if (batch := checked_outcomes(game, states, actions_1, actions_2)) is None:
        return
    alone = checked_outcomes(game, states[-1:], actions_1[-1:], actions_2[-1:]) or batch
    (shares, listed), (shares_alone, listed_alone) = _last_list(batch), _last_list(alone)
    if listed[0].dtype.kind == "f" and not np.isfinite(listed[0]).all():
        raise ValueError("chance_outcomes returned non-finite states")
    same_shares = shares.shape == shares_alone.shape and np.allclose(shares, shares_alone)
    if not (same_shares and _same_transitions(game, listed, listed_alone)):
        raise ValueError("chance_outcomes is random or mixes the rows of a batch: a state gave another list on its own")
    last = np.full(draws, -1)
    sampled = checked_step(game, states[last], actions_1[last], actions_2[last], rng)
    rows = _described(game, *map(np.concatenate, zip(listed, sampled, strict=True)))
    matches = np.array([np.isclose(rows, row).all(axis=1) for row in rows[: len(shares)]])  # [K, K + draws]
    if not matches[:, len(shares) :].any(axis=0).all():
        raise ValueError("sample_step drew an outcome that chance_outcomes does not list")
    expected, found = draws * (matches[:, : len(shares)] @ shares), matches[:, len(shares) :].sum(axis=1)
    deviation = np.sqrt(expected * np.maximum(1 - expected / draws, 0))
    if (np.abs(found - expected) > _MOST_DEVIATIONS * (deviation + 1)).any():
        raise ValueError("sample_step does not draw outcomes with the probabilities that chance_outcomes lists")
