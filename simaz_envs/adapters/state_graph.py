"""Finding every state that play can reach in a finite game, and every move between them."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
from tqdm import tqdm

from simaz_envs.chance import Branches, Sampling, UnlistedChance, branch, row_bytes
from simaz_envs.game import Array, Game, checked_step, legal_masks
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.basic import sample_actions, uniform

MAX_STATES = 2_000_000
_BATCH_EDGES = {False: 200_000, True: 5_000}  # By whether states are objects.
_START_DRAWS = {False: (2**16, 2**24), True: (2**11, 2**16)}  # The first sample of starts, and the largest.
_KEY_BYTES, _BRANCH_BYTES = 200, 60
_TRIAL_GAMES, _TRIAL_STEPS = 24, 1_000


def state_keys(game: Game, states: Array) -> list[Hashable]:
    """Equal for equal states. Objects that cannot be compared are told apart by their features."""
    if states.dtype != object:
        return row_bytes(states.astype(np.float64 if states.dtype.kind == "f" else np.int64)).tolist()
    if own := getattr(game, "_keys", None):
        return own(states)
    if all(type(part).__hash__ not in (None, object.__hash__) for part in states[:1].flat):
        return list(map(tuple, states.tolist()))
    return row_bytes(np.asarray(game.observe(states))).tolist()


class StateGraph:
    """N states, numbered as they were found. Joint action e of [N, A1, A2] has the outcomes from `offsets[e]` on.

    Attributes:
        states: [N, S].
        offsets: [N * A1 * A2 + 1]. An illegal pair has no outcome.
        probabilities: [m], with `rewards` and `successors`. The successor -1 - k is the end `ends[k]`.
        ends: One terminal state for each way of ending that the game names.
        starts: The numbers of the starts, with their `start_shares`.
        start_draws: The size of the sample behind those shares, or None if they are exact.
    """

    def __init__(self, game: Game, max_states: int = MAX_STATES, progress: bool = False) -> None:
        self.game, self._max_states = game, max_states
        self._numbers: dict[Hashable, int] = {}
        self._found: list[Array] = []
        self._ends: dict[bytes, tuple[int, Array]] = {}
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
        del self._found, self._ends
        if self.states.dtype == object:
            self._check_keys()

    def __len__(self) -> int:
        return len(self._numbers)

    def index_of(self, states: Array) -> Array:
        """The numbers [n] of non-terminal states."""
        states = self.game.check_states(states)
        is_exact = states.dtype == self.states.dtype or np.array_equal(cast := states.astype(self.states.dtype), states)
        keys = state_keys(self.game, states if states.dtype == self.states.dtype else cast)
        numbers = np.array([self._numbers.get(key, -1) for key in keys], dtype=np.int64)
        if not is_exact or (numbers < 0).any():
            raise ValueError(f"a state is not among the {len(self):,} that play was found to reach in {self.game.name}")
        return numbers

    def _number(self, states: Array) -> Array:
        known, numbers = len(self), self._numbers
        found = np.array([numbers.setdefault(key, len(numbers)) for key in state_keys(self.game, states)], np.int32)
        if len(self) > self._max_states:
            raise ValueError(
                f"{self.game.name} has more than {self._max_states:,} states, or is not finite. If its states differ "
                "only by a clock, a discount below 1 removes that"
            )
        if len(self) > known:
            distinct, firsts = np.unique(found, return_index=True)
            self._found.append(states[firsts[distinct >= known]])
        return found

    def _find_starts(self) -> None:
        game, rng = self.game, np.random.default_rng(0)
        self.start_draws: int | None = None
        if (listed := game.all_starts()) is not None:
            self.starts, self.start_shares = self._number(game.check_states(listed[0])), np.asarray(listed[1], float)
            return
        draws, most = _START_DRAWS[game.sample_initial(1, rng).dtype == object]
        seen, size = Counter[int](), draws
        while not seen or (1 in seen.values() and seen.total() < most):  # Until no start has come up only once.
            for _ in range(max(seen.total() // size, 1)):
                seen.update(self._number(game.check_states(game.sample_initial(size, rng))).tolist())
            if len(seen) == seen.total():
                raise ValueError(
                    f"{game.name} is not finite, or is too large: {len(seen):,} random starts all differed"
                )
        self.starts, self.start_shares = np.array(list(seen)), np.array(list(seen.values())) / seen.total()
        self.start_draws = seen.total() if len(seen) > 1 else None

    def _number_ends(self, states: Array, rewards: Array) -> Array:
        flags = np.stack([np.zeros(len(states), bool), *self.game.endings(states, rewards).values()], axis=1)
        kinds, firsts, groups = np.unique(row_bytes(flags), return_index=True, return_inverse=True)
        ends = [
            self._ends.setdefault(kind, (len(self._ends), states[[at]]))
            for kind, at in zip(kinds.tolist(), firsts, strict=True)
        ]
        return -1 - np.array([number for number, _ in ends], dtype=np.int32)[groups]

    def _explore(self, bar: Any) -> list[Branches]:
        game, first, parts, branches = self.game, self._found[0][:1], [], 0
        size = max(_BATCH_EDGES[first.dtype == object] // (game.num_actions[0] * game.num_actions[1]), 1)
        each = _KEY_BYTES + 3 * (first.nbytes + game.observe(first).nbytes) + getattr(game, "_position_bytes", 0)
        for level in self._found:  # The list grows.
            for start in range(0, len(level), size):
                found = branch(game, level[start : start + size], Sampling())
                numbers, ends = np.empty(len(found.terminal), dtype=np.int32), found.terminal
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

    def _check_keys(self) -> None:
        """Play the game beside the table. They part ways if states were merged that only look alike."""
        game, rng = self.game, np.random.default_rng(1)
        states, choices = game.sample_initial(_TRIAL_GAMES, rng), np.arange(_TRIAL_GAMES) - 2 * _TRIAL_GAMES // 3
        for _ in range(min(game.max_cycles + 1, _TRIAL_STEPS)):
            first, second = (  # Players who repeat one choice reach a time limit that random ones seldom do.
                np.where((choices >= 0) & legal[np.arange(len(legal)), own], own, sample_actions(uniform(legal), rng))
                for legal in legal_masks(game, states)
                for own in [choices % legal.shape[1]]
            )
            edges = (self.index_of(states) * game.num_actions[0] + first) * game.num_actions[1] + second
            states, rewards, terminal = checked_step(game, states, first, second, rng)
            reached = np.full(len(states), -1)
            reached[~terminal] = [self._numbers.get(key, -2) for key in state_keys(game, states[~terminal])]
            for edge, successor, reward in zip(edges, reached, rewards, strict=True):
                own = slice(*self.offsets[edge : edge + 2])
                if not (
                    np.isclose(self.rewards[own], reward) & (np.maximum(self.successors[own], -1) == successor)
                ).any():
                    raise ValueError(f"{game.name} is not a table: states that look alike play differently")
            if not len(states := states[~terminal]):
                break
            choices = choices[~terminal]
