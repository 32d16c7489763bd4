"""Random play that holds `step`, `expand` and a game's chance to their contracts, and to each other."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.chance import Sampling, branch
from simaz_envs.checks.faults import BrokenModel, BrokenPlay
from simaz_envs.checks.moves import as_numbers, spread
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.base import Transition
from simaz_envs.core.checked import Outcomes, checked_outcomes, checked_step
from simaz_envs.core.subclassing import overrides_after
from simaz_envs.game import Game
from simaz_envs.policies.basic import RandomPolicy, random_actions
from simaz_envs.rollout import self_play

_DRAWS, _SAMPLED_STEPS = 400, 5  # To compare sampled outcomes with listed ones, at the first steps.
_MOST_DEVIATIONS = 6
_EXPANDED_MOVES = 25_000
_ROUNDING = 1e-5  # Of a column's size. A float32 product may round differently in another batch.


def check_play(game: Game, episodes: int, steps: int, seed: int, is_strict: bool) -> list[Array]:
    """Returns the states [n, S] of each step. `is_strict` adds the faults that the tools can bear."""
    states = game.sample_initial(episodes, np.random.default_rng(seed))
    if np.ndim(states) != 2 or len(states) != episodes:
        raise ValueError(
            f"sample_initial({episodes}, rng) must have shape [{episodes}, S], got {list(np.shape(states))}"
        )
    states = game.check_states(states)
    if np.ndim(features := game.observe(states)) != 2:
        raise ValueError(f"observe must return shape [n, F], got {list(np.shape(features))}")
    if is_strict and not _same_states(game, states, game.sample_initial(episodes, np.random.default_rng(seed))):
        raise ValueError("sample_initial must draw all its randomness from rng, but one seed gave different starts")
    _check_step_is_used(game, states)
    rng = np.random.default_rng([seed, 1])
    visited = []
    for step in self_play(game, states, RandomPolicy(), rng, min(game.max_cycles, steps), transition=_check_step):
        visited.append(step.states)
        _check_features(game, step.states, np.shape(features)[1], is_strict)
        if is_strict:
            _check_next_states(step.states, step.next_states)
    return visited


def _check_features(game: Game, states: Array, width: int, is_strict: bool) -> None:
    features = check_shape("the features from observe", game.observe(states), (len(states), width))
    if is_strict and features.dtype != np.float32:
        raise ValueError(f"observe must return float32, got {features.dtype}")
    if not np.isfinite(features).all():
        raise ValueError("observe returned non-finite features")


def _check_next_states(states: Array, next_states: Array) -> None:
    if next_states.dtype.kind == "f" and not np.isfinite(next_states).all():
        raise ValueError("step returned non-finite states")
    if not np.can_cast(next_states.dtype, states.dtype, "same_kind"):
        raise ValueError(f"sample_initial returns {states.dtype} states, but step returns {next_states.dtype}")


def _check_step_is_used(game: Game, states: Array) -> None:
    """In a game with chance, a subclass's `step` counts only if the inherited methods call it."""
    if not (game.has_chance and overrides_after(type(game), "step", ("sample_step", "chance_outcomes"))):
        return
    if type(game).step is Game.step:
        return
    calls: list[Any] = []
    watched = copy.copy(game)
    rng = np.random.default_rng(0)

    def step(*move: Any, **named: Any) -> Transition:
        calls.append(move)
        return game.step(*move, **named)

    vars(watched)["step"] = step
    watched.sample_step(states.copy(), *random_actions(game, states, rng), rng)
    if not calls:
        raise BrokenPlay(
            f"{type(game).__name__} overrides step, but the game has chance, so step is never called. "
            "Override chance_outcomes or sample_step instead"
        )


def _are_close(first: Array, second: Array, sizes: Any = 0.0) -> bool:
    return np.allclose(first, second, rtol=1e-9, atol=1e-12 + _ROUNDING * np.nan_to_num(sizes), equal_nan=True)


def _same_states(game: Game, first: Array, second: Array) -> bool:
    return _are_close(as_numbers(game, first), as_numbers(game, second))


def _outcome_rows(game: Game, states: Array, rewards: Array, terminal: Array) -> Array:
    """Numbers [n, ...] that are equal for equal outcomes. A terminal state itself does not matter."""
    if terminal.all():
        return np.column_stack([rewards, terminal])
    live = as_numbers(game, states[~terminal])
    rows = np.zeros((len(states), 2 + live.shape[1]))
    rows[:, 0], rows[:, 1], rows[~terminal, 2:] = rewards, terminal, live
    return rows


def _same_transitions(game: Game, first: Transition, second: Transition, batch: Transition | None = None) -> bool:
    """Given the `batch` that `first` came from, they may differ by its rounding."""
    if not np.array_equal(first[2], second[2]):
        return False
    ours, theirs = _outcome_rows(game, *first), _outcome_rows(game, *second)
    sizes = np.abs(_outcome_rows(game, *batch)).max(axis=0)[: ours.shape[1]] if batch else 0.0
    return _are_close(ours, theirs, sizes)


def _check_step(game: Game, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
    saved = states.copy()
    seen = np.array(game.observe(states))
    seed = int(rng.integers(2**63)) if game.has_chance else 0
    stepped = checked_step(game, states, actions_1, actions_2, np.random.default_rng(seed))
    if not (_same_states(game, states, saved) and np.array_equal(game.observe(states), seen, equal_nan=True)):
        raise BrokenPlay("step changed the states that it was given, or returned states that share data with them")
    stepped = (stepped[0].copy(), stepped[1].copy(), stepped[2].copy())
    again = checked_step(game, states, actions_1, actions_2, np.random.default_rng(seed))
    if not _same_transitions(game, stepped, again):
        raise BrokenModel(
            "the game is not deterministic: the same states, actions and seed gave different results. "
            "For chance, write chance_outcomes, or sample_step with all its randomness from rng"
        )
    if not game.has_chance:
        alone = checked_step(game, states[-1:], actions_1[-1:], actions_2[-1:])
        if not _same_transitions(game, (stepped[0][-1:], stepped[1][-1:], stepped[2][-1:]), alone, stepped):
            raise BrokenPlay("step mixes the rows of a batch: a state gave another result on its own")
    return stepped


def check_model(game: Game, visited: Sequence[Array], seed: int) -> None:
    """What search and the exact tools are told of a move must be what happens in play."""
    rng = np.random.default_rng([seed, 2])
    if game.has_chance:
        for step, states in enumerate(visited):
            draws = _DRAWS if step < _SAMPLED_STEPS else 1
            _check_outcomes(game, states, *random_actions(game, states, rng), rng, draws)
        return
    moves = _EXPANDED_MOVES // (20 if is_slow(game, visited[0]) else 1)
    for states in spread(visited, max(moves // math.prod(game.num_actions), 2)):
        _check_expansion(game, states[-1:])


def _check_expansion(game: Game, state: Array) -> None:
    found = branch(game, state, Sampling())
    rows, actions_1, actions_2 = np.nonzero(found.counts)
    stepped = checked_step(game, state[rows], actions_1, actions_2)
    if not _same_transitions(game, stepped, (found.states, found.rewards, found.terminal), stepped):
        raise BrokenModel("expand disagrees with step")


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
    if not (same_shares and _same_transitions(game, listed, listed_alone, listed)):
        raise BrokenModel(
            "chance_outcomes is random or mixes the rows of a batch: a state gave another list on its own"
        )
    last = np.full(draws, -1)
    sampled = checked_step(game, states[last], actions_1[last], actions_2[last], rng)
    rows = _outcome_rows(game, *map(np.concatenate, zip(listed, sampled, strict=True)))
    matches = np.array([np.isclose(rows, row, equal_nan=True).all(axis=1) for row in rows[: len(shares)]])
    if not matches[:, len(shares) :].any(axis=0).all():  # [K, K + draws]
        raise BrokenModel("sample_step drew an outcome that chance_outcomes does not list")
    if not counts_agree(matches[:, len(shares) :].sum(axis=1), matches[:, : len(shares)] @ shares, draws):
        raise BrokenModel("sample_step does not draw outcomes with the probabilities that chance_outcomes lists")


def counts_agree(found: Array, shares: Array, draws: int) -> bool:
    """Whether outcomes with these `shares` could have come up `found` times each."""
    deviation = np.sqrt(draws * shares * np.maximum(1 - shares, 0))
    return bool((np.abs(found - draws * shares) <= _MOST_DEVIATIONS * (deviation + 1)).all())
