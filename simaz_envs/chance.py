"""Every joint action of a batch of states, with all its outcomes or a sample of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array, is_opaque, row_bytes
from simaz_envs.core.checked import checked_expansion, checked_outcomes, checked_step, legal_masks
from simaz_envs.core.hooks import hooks_of
from simaz_envs.game import Game

DEFAULT_OUTCOMES = 16


class Branches(NamedTuple):
    """m outcomes in all, in the order of their state and then of their joint action."""

    counts: Array  # [n, A1, A2], 0 for an illegal pair
    probabilities: Array  # [m]
    states: Array  # [m, S]
    rewards: Array  # [m], player 1's
    terminal: Array  # [m]

    def moves(self) -> Array:
        """Each outcome's flat index in [n, A1, A2]."""
        return np.repeat(np.arange(self.counts.size), self.counts.ravel())

    def expected(self, values: Array) -> Array:
        """The mean [n, A1, A2] of `values` [m] over each joint action's outcomes."""
        sums = np.bincount(self.moves(), self.probabilities * values, self.counts.size)
        return sums.reshape(self.counts.shape).astype(np.float64, copy=False)

    def select(self, kept: Array, probabilities: Array) -> "Branches":
        """Only the outcomes `kept`, whose indices rise."""
        counts = np.bincount(self.moves()[kept], minlength=self.counts.size).reshape(self.counts.shape)
        return Branches(counts, probabilities, self.states[kept], self.rewards[kept], self.terminal[kept])


def join_branches(parts: Sequence[Branches]) -> Branches:
    return Branches(*map(np.concatenate, zip(*parts, strict=True)))


class Sampling(NamedTuple):
    """A joint action with more than `limit` outcomes, or with unlisted ones, gets that many draws from `rng`."""

    limit: float = math.inf
    rng: np.random.Generator | None = None

    def generator(self, game: Game) -> np.random.Generator:
        if self.rng is None:
            raise UnlistedChance(
                f"the outcomes of {game.name} are not listed, or are too many, so they must be sampled: pass rng"
            )
        return self.rng

    @property
    def draws(self) -> int:
        return DEFAULT_OUTCOMES if self.limit == math.inf else int(self.limit)


class UnlistedChance(ValueError):
    """Outcomes would have to be sampled, and the caller gave no generator."""


def branch(game: Game, states: Array, sampling: Sampling) -> Branches:
    """Expand non-terminal `states` [n, S] of any game."""
    found = hooks_of(game).own_branches(states, sampling) if len(states) else None
    if found is None:
        found = _branch(game, states, sampling)
    if (found.counts > sampling.limit).any():
        return _thin(found, sampling.draws, sampling.generator(game))
    return found


def evaluate(game: Game, value: Callable[[Array], Array], states: Array) -> Array:
    """`value(states)`, worked out once for each state where the game can tell cheaply which are the same."""
    if (grouped := hooks_of(game).group_states(states)) is None:
        return value(states)
    distinct, places = grouped
    return value(distinct)[places]


def _branch(game: Game, states: Array, sampling: Sampling) -> Branches:
    legal_1, legal_2 = legal_masks(game, states)
    legal = legal_1[:, :, None] & legal_2[:, None, :]
    if not game.has_chance:
        parts = checked_expansion(game, states)
        return Branches(legal.astype(np.int64), np.ones(legal.sum()), *(part[legal] for part in parts))
    rows, actions_1, actions_2 = np.nonzero(legal)
    listed: Any = checked_outcomes(game, states[rows], actions_1, actions_2)
    if listed is None:
        samples = _sample(game, states[rows], actions_1, actions_2, sampling)
        listed = np.full(samples[1].shape, 1 / sampling.draws), *samples
    is_possible = listed[0] > 0
    counts = np.zeros(legal.shape, dtype=np.int64)
    counts[legal] = is_possible.sum(axis=1)
    found = Branches(counts, *(part[is_possible] for part in listed))
    return _merge(found) if not is_opaque(found.states) and (counts > 1).any() else found


def _sample(game: Game, states: Array, actions_1: Array, actions_2: Array, sampling: Sampling) -> tuple[Array, ...]:
    """Transitions [n, draws, ...]. All joint actions get the same random numbers, so that luck favours none of them."""
    seed = int(sampling.generator(game).integers(2**63))
    draws = sampling.draws
    joint = actions_1 * game.num_actions[1] + actions_2
    parts = []
    for move in np.unique(joint):
        rows = np.repeat(np.flatnonzero(joint == move), draws)
        parts.append(checked_step(game, states[rows], actions_1[rows], actions_2[rows], np.random.default_rng(seed)))
    places = np.argsort(np.argsort(joint, kind="stable"))
    joined = map(np.concatenate, zip(*parts, strict=True))
    return tuple(part.reshape(len(states), draws, *part.shape[1:])[places] for part in joined)


def _merge(found: Branches) -> Branches:
    """Equal outcomes of one joint action become one, so that a search does not split its effort between them."""
    parts = (found.moves()[:, None], found.rewards[:, None], found.terminal[:, None], found.states)
    keys = np.hstack([row_bytes(part).view(np.uint8).reshape(len(part), -1) for part in parts])
    _, firsts, groups = np.unique(row_bytes(keys), return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return found.select(firsts[order], np.bincount(groups, found.probabilities)[order])


def _thin(found: Branches, draws: int, rng: np.random.Generator) -> Branches:
    """Systematic sampling: evenly spaced draws are unbiased, and miss no outcome as likely as their spacing."""
    moves = found.moves()
    counts = found.counts.ravel()
    ends, totals = np.cumsum(counts), np.cumsum(found.probabilities)
    firsts = (ends - counts)[moves]
    below = np.clip(totals - (totals - found.probabilities)[firsts], 0, 1)  # Within each joint action.
    below[ends[counts > 0] - 1] = 1
    passed = np.floor(below * draws + rng.random(len(found.counts))[moves // found.counts[0].size])
    hits = passed - np.where(np.arange(len(moves)) == firsts, 0, np.roll(passed, 1))
    weights = np.where(counts[moves] > draws, hits / draws, found.probabilities)
    return found.select(kept := np.flatnonzero(weights > 0), weights[kept])
