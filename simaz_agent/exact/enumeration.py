"""Every move of a finite game, in four bytes for the usual one: to a single state, with no reward."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from simaz_envs.arrays import Array, check_shape
from simaz_envs.chance import Sampling, UnlistedChance, branch
from simaz_envs.core.hooks import hooks_of
from simaz_envs.game import Game
from simaz_envs.jit import kernel
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import check_count
from simaz_envs.transforms.state_graph import fixed_start
from simaz_envs.transforms.tabulation import TabulatedGame, tabulate

OUTCOME = np.dtype([("probability", "f8"), ("reward", "f8"), ("successor", "i8")])  # The successor -1 ends the game.
ILLEGAL = -1  # The entry of the empty lottery.

_CHUNK_EDGES = 2**16
_START_DRAWS = 200_000
_MOST_SEARCHED = 10**8  # moves
_BYTES_PER_STATE = 24  # For values, beside the moves.


class Moves(NamedTuple):
    entries: Array  # int32 [N, A1 * A2]: the next state, or -1 - k for lottery k.
    offsets: Array  # Lottery k has the outcomes from offsets[k] to offsets[k + 1].
    outcomes: Array  # [m] of OUTCOME
    legal: Array  # [N, A1 + A2], or one row if all is legal.


class Starts(NamedTuple):
    states: Array  # Their numbers [n].
    shares: Array  # [n]
    draws: int | None  # The size of the sample behind the shares, or None if they are exact.


@kernel
def _mark_successors(parts: tuple[Array, ...], states: Array, is_played: Array, marks: Array, mark: int) -> None:
    moves = Moves(*parts)
    for k in range(len(states)):
        for joint in range(is_played.shape[1]):
            entry = moves.entries[states[k], joint]
            if is_played[k, joint] and entry >= 0:
                marks[entry] = max(marks[entry], mark)
            elif is_played[k, joint]:
                for outcome in moves.outcomes[moves.offsets[-1 - entry] : moves.offsets[-entry]]:
                    if outcome.successor >= 0:
                        marks[outcome.successor] = max(marks[outcome.successor], mark)


class Enumeration:
    """A game's states by number, and its `moves`. A game that does not number its states is tabulated first."""

    def __init__(self, game: Game, threads: int, progress: bool) -> None:
        self.game = game
        self._numbered = numbered = game if game.num_states is not None else tabulate(game, progress=progress)
        self._table = numbered if isinstance(numbered, TabulatedGame) and numbered is not game else None
        self.is_proven = hooks_of(numbered).is_proven  # That no state was merged with another that plays differently.
        self.size = check_count("num_states", numbered.num_states, low=1)
        self._joint_actions = game.num_actions[0] * game.num_actions[1]
        self._check_memory(0)
        if self.size >= 2**31:
            raise ValueError(f"{game.name} has {self.size:,} states, and the limit is {2**31:,}")
        try:
            self.moves = self._build(threads if numbered.thread_safe else 1, progress)
        except UnlistedChance:
            raise ValueError(f"{game.name} cannot be solved: it does not list the outcomes of its chance") from None

    @cached_property
    def largest_reward(self) -> float:
        """In size."""
        return np.abs(self.moves.outcomes["reward"]).max(initial=0)

    @property
    def lookalikes(self) -> list[tuple[Array, int]]:
        """States [S] of the game that `states_at` never gives, since another stands for them, with their numbers."""
        return self._table.graph.lookalikes if self._table else []

    def index_of(self, states: Array) -> Array:
        return self._number(self._table.from_original(states) if self._table else self.game.check_states(states))

    def states_at(self, indices: Array) -> Array:
        states = self._numbered.states_at(indices)
        return self._table.to_original(states) if self._table else states

    def _number(self, states: Array) -> Array:
        indices = check_shape("the result of index_of", self._numbered.index_of(states), (len(states),))
        if len(states) and (indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= self.size):
            raise ValueError(f"index_of of {self.game.name} must return whole numbers from 0 to {self.size - 1:,}")
        return indices

    def _check_memory(self, outcomes: float) -> None:
        needed = self.size * (4 * self._joint_actions + _BYTES_PER_STATE) + 2 * outcomes * (OUTCOME.itemsize + 8)
        check_memory({f"solving the {self.size:,} states of {self.game.name}": needed})

    def chunks(self) -> list[range]:
        size = max(_CHUNK_EDGES // self._joint_actions, 1)
        return [range(start, min(start + size, self.size)) for start in range(0, self.size, size)]

    def _fill(self, chunk: range, entries: Array) -> tuple[Array, Array]:
        """Write the chunk's `entries`, with its lotteries numbered from 1. Returns their sizes and outcomes."""
        game = self._numbered
        indices = np.arange(chunk.start, chunk.stop)
        states = game.check_states(game.states_at(indices))
        if not np.array_equal(self._number(states), indices):
            raise ValueError(f"index_of of {game.name} is not the inverse of its states_at")
        is_simple = game.has_trusted_expand and not game.has_chance and game.legal_actions(states) is None
        if is_simple:  # Spares copying what `branch` would.
            reached, rewards, terminal = (part.reshape(entries.size, *part.shape[3:]) for part in game.expand(states))
            counts, shares = np.ones(entries.size, np.int64), np.ones(entries.size)
            successors = np.where(terminal, -1, self._number(reached))
        else:
            counts, shares, reached, rewards, terminal = branch(game, states, Sampling())
            counts = counts.ravel()
            successors = np.full(len(terminal), -1)
            successors[~terminal] = self._number(reached[~terminal])
        firsts = np.minimum(np.cumsum(counts) - counts, len(rewards) - 1)
        flat = entries.reshape(-1)
        is_single = counts == 1
        following = successors[firsts]
        paid = rewards[firsts]
        ends, is_plain = is_single & (following < 0), is_single & (following >= 0) & (paid == 0)
        others = (counts > 0) & ~ends & ~is_plain
        final_rewards, kinds = np.unique(paid[ends], return_inverse=True)  # Endings share their lotteries.
        flat[:] = np.where(is_plain, following, ILLEGAL)
        flat[ends], flat[others] = -2 - kinds, -2 - len(final_rewards) - np.arange(others.sum())
        kept = np.repeat(others, counts)
        columns = zip(
            (np.ones(len(final_rewards)), final_rewards, np.full(len(final_rewards), -1)),
            (shares, rewards, successors),
            strict=True,
        )
        outcomes = np.rec.fromarrays([np.concatenate([final, own[kept]]) for final, own in columns], dtype=OUTCOME)
        return np.concatenate([np.ones(len(final_rewards), np.int64), counts[others]]), outcomes.view(
            OUTCOME, np.ndarray
        )

    def _build(self, threads: int, progress: bool) -> Moves:
        entries = np.empty((self.size, self._joint_actions), np.int32)
        chunks = self.chunks()
        sizes = [np.zeros(2, np.int64)]
        outcomes = []
        lotteries = 0
        listed = 0
        is_masked = False
        bar = tqdm(desc=f"listing the moves of {self.game.name}", total=len(chunks), disable=not progress, delay=1)
        with bar, ThreadPoolExecutor(threads) as pool:
            for start in range(0, len(chunks), 8 * threads):  # A few at a time, so that a refusal comes in time.
                group = chunks[start : start + 8 * threads]
                filled = (pool.map if threads > 1 else map)(
                    lambda own: self._fill(own, entries[own.start : own.stop]), group
                )
                for chunk, (own_sizes, own_outcomes) in zip(group, filled, strict=True):
                    own = entries[chunk.start : chunk.stop]
                    np.subtract(own, lotteries, out=own, where=own < ILLEGAL)
                    sizes.append(own_sizes)
                    outcomes.append(own_outcomes)
                    lotteries, listed = lotteries + len(own_sizes), listed + len(own_outcomes)
                    is_masked = is_masked or bool((own == ILLEGAL).any())
                self._check_memory(listed * self.size / group[-1].stop)
                check_count(
                    f"the number of moves of {self.game.name} with chance or a reward", lotteries, below=2**31 - 2**21
                )
                bar.update(len(group))
        allowed = (entries if is_masked else entries[:1]).reshape(-1, *self.game.num_actions) != ILLEGAL
        legal = np.concatenate([allowed.any(axis=2), allowed.any(axis=1)], axis=1)
        return Moves(entries, np.cumsum(np.concatenate(sizes)), np.concatenate(outcomes), legal)

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.game.num_actions, float(self.game.discount))).encode())
        for part in self.moves:
            digest.update(part.reshape(-1).view(np.uint8).data)
        return digest.hexdigest()

    def starts(self) -> Starts:
        game = self._numbered
        if isinstance(game, TabulatedGame):
            return Starts(game.graph.starts, game.graph.start_shares, game.graph.start_draws)
        if (listed := game.all_starts()) is not None:
            return Starts(self._number(game.check_states(listed[0])), np.asarray(listed[1], np.float64), None)
        if game.start_weights(game.states_at(np.arange(1))) is None:
            if (only := fixed_start(game)) is not None:
                return Starts(self._number(only), np.ones(1), None)
            drawn = self._number(game.sample_initial(_START_DRAWS, np.random.default_rng(0)))
            states, counts = np.unique(drawn, return_counts=True)
            return Starts(states, counts / _START_DRAWS, _START_DRAWS)
        weights = np.empty(self.size)
        for chunk in self.chunks():
            weights[chunk.start : chunk.stop] = game.start_weights(game.states_at(np.arange(chunk.start, chunk.stop)))
        if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise ValueError(f"start_weights of {game.name} must be finite and not negative, and not all 0")
        return Starts(states := np.flatnonzero(weights), weights[states] / weights.sum(), None)

    @cached_property
    def most_outcomes(self) -> int:
        """Of one joint action."""
        return max(int(np.diff(self.moves.offsets).max()), 1)

    def mark_successors(self, states: Array, is_played: Array, marks: Array, mark: int) -> None:
        """Raise `marks` [N] to `mark` wherever the numbered `states` [n] lead by the moves `is_played` [n, A1, A2]."""
        joints = np.broadcast_to(is_played, (len(states), *self.game.num_actions)).reshape(len(states), -1).copy()
        _mark_successors(tuple(self.moves), states.astype(np.int64), joints, marks, mark)

    def may_last(self, starts: Array, steps: int) -> bool:
        """False only if it is shown that all play from the numbered `starts` ends within `steps`."""
        states = np.unique(starts)
        work = 0
        for _ in range(min(steps, self.size)):  # Play that lasts longer has met a state twice.
            work += self.size + len(states) * self._joint_actions
            if work > _MOST_SEARCHED:
                return True
            self.mark_successors(states, np.ones(1, bool), marks := np.zeros(self.size, np.uint8), 1)
            if np.array_equal(following := np.flatnonzero(marks), states):
                return True
            if not len(states := following):
                return False
        return True

    def outcomes_of(self, state: int, joint: int) -> Array:
        """[K] of OUTCOME."""
        if (entry := int(self.moves.entries[state, joint])) >= 0:
            return np.array([(1.0, 0.0, entry)], OUTCOME)
        return self.moves.outcomes[self.moves.offsets[-1 - entry] : self.moves.offsets[-entry]]
