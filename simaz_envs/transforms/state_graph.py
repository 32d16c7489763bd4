"""Finding every state that play can reach in a finite game, and every move between them."""

from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from simaz_envs.arrays import Array, is_opaque, row_bytes
from simaz_envs.chance import Branches, Sampling, UnlistedChance, branch
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.hooks import hooks_of
from simaz_envs.game import Game
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.basic import RepeatingPolicy
from simaz_envs.policies.undeclared import GeneratorWatch
from simaz_envs.rollout import self_play
from simaz_envs.transforms.lookalikes import Lookalikes
from simaz_envs.transforms.state_keys import state_contents, state_keys

MAX_STATES = 2_000_000
_BATCH_EDGES = {False: 200_000, True: 5_000}  # By whether the game is slow.
_START_DRAWS = {False: (2**16, 2**24), True: (2**11, 2**16)}  # The first sample of starts, and the largest.
_KEY_BYTES, _BRANCH_BYTES = 200, 60
_TRIAL_GAMES, _TRIAL_STEPS = 24, 1_000
_FIXED_START_DRAWS = 256
_COMPARED_MOVES = 20_000  # Of lookalikes, beyond as many as the table has.


def fixed_start(game: Game) -> Array | None:
    """The one start [1, S] of a game whose `sample_initial` draws no random number and always gives that."""
    rng = np.random.default_rng(0)
    watch = GeneratorWatch(game.sample_initial, rng, vars(game))
    starts = game.check_states(game.sample_initial(_FIXED_START_DRAWS, rng))
    if watch.has_drawn():
        return None
    starts = np.concatenate([starts, *(game.sample_initial(_FIXED_START_DRAWS, rng) for _ in range(3))])
    if is_opaque(starts) and len(contents := set(state_contents(game, starts))) > 1 and None not in contents:
        return None
    return starts[:1] if len(set(state_keys(game, starts))) == 1 else None


class StateGraph:
    """N states, numbered as they were found. Joint action e of [N, A1, A2] has the outcomes from `offsets[e]` on.

    Attributes:
        states: [N, S].
        offsets: [N * A1 * A2 + 1]. An illegal pair has no outcome.
        probabilities: [m], with `rewards` and `successors`. The successor -1 - k is the end `ends[k]`.
        ends: One terminal state for each way of ending that the game names.
        starts: The numbers of the starts, with their `start_shares`.
        start_draws: The size of the sample behind those shares, or None if they are exact.
        lookalikes: States [S] that differ from the one in their row and play as it does, each with that row.
        is_proven: False if states were merged by their looks, and were too many to compare them all.
    """

    def __init__(self, game: Game, max_states: int = MAX_STATES, progress: bool = False) -> None:
        self.game, self._max_states = game, max_states
        self._numbers: dict[Hashable, int] = {}
        self._found: list[Array] = []
        self._ends: dict[bytes, tuple[int, Array]] = {}
        self._joint_actions = game.num_actions[0] * game.num_actions[1]
        cost = self._joint_actions * hooks_of(game).move_cost
        self._lookalikes = Lookalikes(partial(state_contents, game), _COMPARED_MOVES // cost)
        self._find_starts()
        with tqdm(desc=f"finding the states of {game.name}", unit=" states", disable=not progress, delay=1) as bar:
            try:
                parts = self._explore(bar)
            except UnlistedChance:
                raise ValueError(f"{game.name} is not a table: it does not list the outcomes of its chance") from None
        counts, self.probabilities, self.successors, self.rewards, _ = map(np.concatenate, zip(*parts, strict=True))
        self.offsets = np.concatenate([[0], np.cumsum(counts)])
        self.states = np.concatenate(self._found)
        self.ends = np.concatenate([self.states[:0], *(end for _, end in self._ends.values())])
        if is_opaque(self.states):
            self._check_lookalikes()
            self._check_keys()
        self.is_proven = self._lookalikes.is_complete
        self.lookalikes = self._lookalikes.found
        del self._found, self._ends, self._lookalikes

    def __len__(self) -> int:
        return len(self._numbers)

    def index_of(self, states: Array) -> Array:
        """The numbers [n] of non-terminal states."""
        states = self.game.check_states(states)
        is_same_kind = states.dtype == self.states.dtype or is_opaque(states)
        cast = states if is_same_kind else states.astype(self.states.dtype)
        is_exact = is_same_kind or np.array_equal(cast, states)
        keys = state_keys(self.game, cast)
        numbers = np.array([self._numbers.get(key, -1) for key in keys], dtype=np.int64)
        if not is_exact or (numbers < 0).any():
            raise ValueError(f"a state is not among the {len(self):,} that play was found to reach in {self.game.name}")
        return numbers

    def _number(self, states: Array) -> Array:
        known = len(self)
        numbers = self._numbers
        found = np.array([numbers.setdefault(key, len(numbers)) for key in state_keys(self.game, states)], np.int32)
        if len(self) > self._max_states:
            raise ValueError(
                f"{self.game.name} has more than {self._max_states:,} states, or is not finite. If its states differ "
                "only by a clock, a discount below 1 removes that"
            )
        if len(self) > known:
            distinct, firsts = np.unique(found, return_index=True)
            self._found.append(states[firsts[distinct >= known]])
        if is_opaque(states):
            self._lookalikes.note(states, found)
        return found

    def _find_starts(self) -> None:
        game = self.game
        rng = np.random.default_rng(0)
        self.start_draws: int | None = None
        if (listed := game.all_starts()) is not None:
            self.starts = self._number(game.check_states(listed[0]))
            self.start_shares = np.asarray(listed[1], float)
            return
        if (only := fixed_start(game)) is not None:
            self.starts = self._number(only)
            self.start_shares = np.ones(1)
            return
        draws, most = _START_DRAWS[is_slow(game, game.sample_initial(1, rng))]
        seen = Counter[int]()
        size = draws
        while not seen or (1 in seen.values() and seen.total() < most):  # Until no start has come up only once.
            for _ in range(max(seen.total() // size, 1)):
                seen.update(self._number(game.check_states(game.sample_initial(size, rng))).tolist())
            if len(seen) == seen.total():
                raise ValueError(
                    f"{game.name} is not finite, or is too large: {len(seen):,} random starts all differed. "
                    "Exact solutions and tables need a finite game, such as dubins_grid. In any game, exploit "
                    "without exact gives a lower bound"
                )
        self.starts = np.array(list(seen))
        self.start_shares = np.array(list(seen.values())) / seen.total()
        self.start_draws = seen.total()

    def _number_ends(self, states: Array, rewards: Array) -> Array:
        flags = np.stack([np.zeros(len(states), bool), *self.game.endings(states, rewards).values()], axis=1)
        kinds, firsts, groups = np.unique(row_bytes(flags), return_index=True, return_inverse=True)
        ends = [
            self._ends.setdefault(kind, (len(self._ends), states[[at]]))
            for kind, at in zip(kinds.tolist(), firsts, strict=True)
        ]
        return -1 - np.array([number for number, _ in ends], dtype=np.int32)[groups]

    def _explore(self, bar: Any) -> list[Branches]:
        game, first = self.game, self._found[0][:1]
        parts = []
        branches = 0
        size = max(_BATCH_EDGES[is_slow(game, first)] // self._joint_actions, 1)
        each = _KEY_BYTES + 3 * (first.nbytes + game.observe(first).nbytes)
        each += hooks_of(game).state_bytes
        for level in self._found:  # The list grows.
            for start in range(0, len(level), size):
                found = branch(game, level[start : start + size], Sampling())
                numbers = np.empty(len(found.terminal), dtype=np.int32)
                ends = found.terminal
                numbers[~ends] = self._number(found.states[~ends])
                if ends.any():
                    numbers[ends] = self._number_ends(found.states[ends], found.rewards[ends])
                parts.append(found._replace(counts=found.counts.ravel().astype(np.int32), states=numbers))
                branches += len(numbers)
                cause = f"the first {len(self):,} states of {game.name}"
                check_memory({cause: each * len(self) + _BRANCH_BYTES * branches})
                bar.total = len(self)
                bar.update(len(found.counts))
        return parts

    def _not_a_table(self) -> ValueError:
        return ValueError(
            f"{self.game.name} is not a table: states that look alike play differently. "
            "Its features must show all of the state that matters, and its copies must share none of it"
        )

    def _check_lookalikes(self) -> None:
        """Each must have the moves of the row that stands for it."""
        for states, numbers in self._lookalikes.batches(max(_BATCH_EDGES[True] // self._joint_actions, 1)):
            found = branch(self.game, states, Sampling())
            reached = np.full(len(found.terminal), -1)
            live = found.states[~found.terminal]
            reached[~found.terminal] = [self._numbers.get(key, -2) for key in state_keys(self.game, live)]
            edges = (numbers[:, None] * self._joint_actions + np.arange(self._joint_actions)).ravel()
            counts = self.offsets[edges + 1] - self.offsets[edges]
            listed = np.arange(counts.sum()) + np.repeat(self.offsets[edges] - (np.cumsum(counts) - counts), counts)
            own = _lotteries(found.moves(), reached, found.rewards, found.probabilities)
            tabled = _lotteries(
                np.repeat(np.arange(len(edges)), counts),
                np.maximum(self.successors[listed], -1),
                self.rewards[listed],
                self.probabilities[listed],
            )
            if own.shape != tabled.shape or not np.allclose(own, tabled, rtol=1e-12, atol=0):
                raise self._not_a_table()
            self._lookalikes.note(live, reached[~found.terminal])

    def _check_keys(self) -> None:
        """Play the game beside the table, to look deeper than the lookalikes that were compared."""
        game = self.game
        rng = np.random.default_rng(1)
        choices = np.arange(_TRIAL_GAMES) - 2 * _TRIAL_GAMES // 3
        starts = game.sample_initial(_TRIAL_GAMES, rng)
        steps = min(game.max_cycles + 1, _TRIAL_STEPS)
        for step in self_play(game, starts, RepeatingPolicy(choices), rng, steps):
            first, second = step.actions
            edges = (self.index_of(step.states) * game.num_actions[0] + first) * game.num_actions[1] + second
            reached = np.full(len(edges), -1)
            is_live = ~step.terminal
            reached[is_live] = [self._numbers.get(key, -2) for key in state_keys(game, step.next_states[is_live])]
            for edge, successor, reward in zip(edges, reached, step.rewards, strict=True):
                own = slice(*self.offsets[edge : edge + 2])
                is_listed = np.isclose(self.rewards[own], reward) & (np.maximum(self.successors[own], -1) == successor)
                if not is_listed.any():
                    raise self._not_a_table()


def _lotteries(moves: Array, successors: Array, rewards: Array, probabilities: Array) -> Array:
    """Rows of a move, a successor, its probability and its mean reward, whatever the order of the outcomes [m]."""
    pairs, groups = np.unique(np.column_stack([moves, successors]), axis=0, return_inverse=True)
    shares = np.bincount(groups.ravel(), probabilities)
    return np.column_stack([pairs, shares, np.bincount(groups.ravel(), probabilities * rewards) / shares])
