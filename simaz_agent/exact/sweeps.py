"""Value iteration over the moves of a finite game, compiled.

A sweep takes the states in waves. Threads back up a wave from the values before it, so the result does not depend on
their number. A value is rewritten only if it moves by more than a threshold, and a state is backed up only if a
successor was rewritten. A sweep that rewrites nothing therefore proves that no residual exceeds the threshold.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from simaz_agent.exact.enumeration import Moves
from simaz_agent.search.matrix import Workspace, make_workspace, solve
from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel

# What a backup does with a state's matrix: solve it, reply to fixed play, follow earlier replies, or take its largest.
SOLVE, REPLY, FOLLOW, LARGEST = range(4)

_WAVE, _LEAST_WAVE, _LEAST_PART = 2**17, 64, 2**12
_UNROLLED_MOVES, _UNROLLED_ACTIONS = 10**6, 8  # Only a large game repays a compilation for its shape.
_PARAMETERS = np.dtype(
    [(name, "i8") for name in ("backup", "seat", "sweep")]
    + [(name, "f8") for name in ("discount", "reward_weight", "pay", "threshold")]
)


class Task(NamedTuple):
    backup: int
    discount: float
    reward_weight: float = 1.0
    pay: float = 0.0  # For each move, beside the game's rewards.
    seat: int = 0  # Of the player who replies.
    fixed: Array = np.zeros((0, 0), np.float32)  # [N, A], the other's strategies. A row of zeros is left out.
    replies: Array = np.zeros(0, np.int32)  # [N], to be filled. In solving, it holds each state's last support.


@inline_kernel
def _payoff(moves: Moves, entry: int, values: Array, discount: float, reward_weight: float) -> float:
    if entry >= 0:
        return discount * values[np.uint32(entry)]
    total = 0.0
    for at in range(moves.offsets[-1 - entry], moves.offsets[-entry]):
        outcome = moves.outcomes[at]
        after = discount * values[outcome.successor] if outcome.successor >= 0 else 0.0
        total += outcome.probability * (reward_weight * outcome.reward + after)
    return total


@inline_kernel
def _is_stale(moves: Moves, state: int, joints: int, stamps: Array, sweep: int) -> bool:
    """Whether a successor changed in this sweep or the last. Stamps wrap around, which only costs a backup."""
    for joint in range(joints):
        entry = moves.entries[state, joint]
        if entry >= 0:
            if (sweep - stamps[np.uint32(entry)]) & 0xFE == 0:
                return True
        else:
            for at in range(moves.offsets[-1 - entry], moves.offsets[-entry]):
                successor = moves.outcomes[at].successor
                if successor >= 0 and (sweep - stamps[successor]) & 0xFE == 0:
                    return True
    return False


@inline_kernel
def _ceiling(payoffs: Array) -> float:
    """The least that the second player can be sure to concede without mixing."""
    ceiling = np.inf
    for b in range(payoffs.shape[1]):
        most = -np.inf
        for a in range(payoffs.shape[0]):
            most = max(most, payoffs[a, b])
        ceiling = min(ceiling, most)
    return ceiling


@inline_kernel
def _support(strategies: Array, split: int) -> int:
    """The last two actions that each player uses, seven bits each. Any others would only be a worse guess."""
    first = second = 0
    for a in range(min(split, 128)):
        first = (first << 7 | a) & 0x3FFF if strategies[a] > 0 else first
    for b in range(min(len(strategies) - split, 128)):
        second = (second << 7 | b) & 0x3FFF if strategies[split + b] > 0 else second
    return first << 14 | second


@inline_kernel
def _value_on(payoffs: Array, support: int, enough: float) -> float:
    """The value, if mixing the actions of `support` is an equilibrium, or else NaN. Supports seldom change."""
    a, c, b, d = support >> 21, support >> 14 & 127, support >> 7 & 127, support & 127
    scale = 1 / (payoffs[a, b] - payoffs[a, d] - payoffs[c, b] + payoffs[c, d])
    p, q = (payoffs[c, d] - payoffs[c, b]) * scale, (payoffs[c, d] - payoffs[a, d]) * scale
    if not (0 <= p <= 1 and 0 <= q <= 1):
        return np.nan
    floor, ceiling = np.inf, -np.inf
    for column in range(payoffs.shape[1]):
        floor = min(floor, p * payoffs[a, column] + (1 - p) * payoffs[c, column])
    for row in range(payoffs.shape[0]):
        ceiling = max(ceiling, q * payoffs[row, b] + (1 - q) * payoffs[row, d])
    return floor if ceiling <= floor + enough else np.nan


@kernel
def _reply(packed: Array, groups: tuple[Any, ...], first: int, out: Array) -> None:
    """As `_back_up`, for the best reply to `fixed`, or else for the one in `replies`.

    A joint action is the sum of one number from each of two sequences. For tuples, the lengths are compiled in.
    """
    task, moves, (values, stamps, fixed, replies), (own, other) = packed[0], Moves(*groups[0]), groups[1], groups[2]
    sign, offset = (-1.0, len(other)) if task.seat else (1.0, 0)
    is_masked, sweep, discount, follows = (
        len(moves.legal) == len(moves.entries),
        task.sweep,
        task.discount,
        task.backup == FOLLOW,
    )
    for state in range(max(first, 0), first + len(out)):
        out[state - first], total = values[state], 0.0
        if sweep and not _is_stale(moves, state, len(own) * len(other), stamps, sweep):
            continue
        for b in range(len(other)):
            total += fixed[state, b]
        if total == 0:
            continue
        best, reply, only = -np.inf, 0, replies[state] if follows else -1
        for a in range(len(own)):
            expected = 0.0
            for b in range(len(other)):
                entry = moves.entries[state, np.uint64(own[a] + other[b])]
                expected += fixed[state, b] * _payoff(moves, entry, values, discount, 1.0)
            is_open = moves.legal[state if is_masked else 0, offset + a] & ((only < 0) | (a == only))
            expected = sign * expected if is_open else -np.inf
            best, reply = max(best, expected), a if expected > best else reply
        out[state - first], replies[state] = sign * best / total, reply


@kernel
def _back_up(packed: Array, groups: tuple[Any, ...], first: int, out: Array) -> None:
    """New values for the states from `first` on. Sweep 0 takes them all."""
    task, moves, (values, stamps, _, supports) = packed[0], Moves(*groups[0]), groups[1]
    payoffs, strategies, solver = groups[2][0], groups[2][1], Workspace(*groups[3])
    (split, columns), is_masked = payoffs.shape, len(moves.legal) == len(moves.entries)
    for state in range(first, first + len(out)):
        out[state - first] = values[state]
        if task.sweep and not _is_stale(moves, state, split * columns, stamps, task.sweep):
            continue
        legal, value, floor = moves.legal[state if is_masked else 0], -np.inf, -np.inf
        for a in range(split):
            least = np.inf
            for b in range(columns):
                entry = moves.entries[state, a * columns + b]
                payoff = task.pay + _payoff(moves, entry, values, task.discount, task.reward_weight)
                payoffs[a, b], least, value = payoff, min(least, payoff), max(value, payoff)
            floor = max(floor, least)
        if task.backup == SOLVE:
            value, enough = floor, task.threshold / 4
            if is_masked or _ceiling(payoffs) > floor + enough:  # Most states need no mixing.
                value = np.nan if is_masked else _value_on(payoffs, supports[state], enough)
                if np.isnan(value):
                    value = solve(payoffs, legal, strategies, solver, enough)
                    supports[state] = _support(strategies, split)
        out[state - first] = value


@kernel
def _commit(new: Array, values: Array, stamps: Array, sweep: int, threshold: float) -> float:
    """Returns the largest change made."""
    largest = 0.0
    for k in range(len(new)):
        change = abs(new[k] - values[k])
        if change > threshold:
            values[k], stamps[k], largest = new[k], sweep & 0xFF, max(largest, change)
    return largest


@kernel
def _write_payoffs(parts: tuple[Array, ...], states: Array, values: Array, discount: float, out: Array) -> None:
    moves = Moves(*parts)
    for k in range(len(states)):
        for joint in range(out.shape[1]):
            out[k, joint] = _payoff(moves, moves.entries[states[k], joint], values, discount, 1.0)


def payoffs_at(moves: Moves, states: Array, values: Array, discount: float) -> Array:
    """The matrices [n, A1 * A2] of the numbered `states`."""
    payoffs = np.empty((len(states), moves.entries.shape[1]))
    _write_payoffs(tuple(moves), states.astype(np.int64), values, float(discount), payoffs)
    return payoffs


class Sweeper:
    def __init__(self, moves: Moves, num_actions: tuple[int, int], threads: int, progress: bool) -> None:
        self._moves, self._num_actions, self._progress, count = moves, num_actions, progress, len(moves.entries)
        self._wave = min(max(count // 8, _LEAST_WAVE), _WAVE)
        self._threads = max(min(threads, self._wave // _LEAST_PART), 1)

    def _groups(self, task: Task, values: Array, stamps: Array) -> list[Any]:
        """The kernels' arrays, for each thread."""
        shared, shape = (tuple(self._moves), (values, stamps, task.fixed, task.replies)), self._num_actions
        if task.backup in (REPLY, FOLLOW):
            joints: Any = np.arange(shape[0]) * shape[1], np.arange(shape[1])
            if self._moves.entries.size >= _UNROLLED_MOVES and max(shape) <= _UNROLLED_ACTIONS:
                joints = [tuple(own.tolist()) for own in joints]
            return [(*shared, (joints[task.seat], joints[1 - task.seat]))] * self._threads
        return [
            (*shared, (np.empty(shape), np.empty(sum(shape))), tuple(make_workspace(*shape)))
            for _ in range(self._threads)
        ]

    def _sweep(self, task: Task, groups: list[Any], sweep: int, threshold: float) -> Iterator[Any]:
        """Yields each wave's rows and their new values. The next wave sees whatever the caller commits."""
        numbers = task.backup, task.seat, sweep, task.discount, task.reward_weight, task.pay, threshold
        packed, back_up = np.array([numbers], _PARAMETERS), _reply if task.backup in (REPLY, FOLLOW) else _back_up
        new, count = np.empty(self._wave), len(self._moves.entries)
        with ThreadPoolExecutor(self._threads) as pool:
            for start in reversed(range(0, count, self._wave)):  # Endings tend to be found last.
                out = new[: count - start]
                size = -(-len(out) // self._threads)
                parts = [(packed, own, start + k * size, out[k * size :][:size]) for k, own in enumerate(groups)]
                others = [pool.submit(back_up, *part) for part in parts[1:]]
                back_up(*parts[0])
                for other in others:
                    other.result()
                yield slice(start, start + len(out)), out

    def once(self, task: Task, values: Array) -> Array:
        """One backup [N] of `values`, which stay as they are."""
        result = np.empty(len(values))
        for rows, new in self._sweep(task, self._groups(task, values, np.zeros(0, np.uint8)), 0, 0.0):
            result[rows] = new
        return result

    def converge(self, task: Task, values: Array, threshold: float, horizon: float, label: str) -> float:
        """Change `values` in place until no backup moves one by more than the threshold that is returned.

        That is the one given, unless rounding keeps the values moving for longer than `horizon` allows.
        """
        stamps = np.full(len(values), 128, np.uint8)
        groups = self._groups(task, values, stamps)
        sweep, first_change, patience = 0, 0.0, math.inf
        look = {"bar_format": "{l_bar}{bar}| {elapsed}{postfix}", "delay": 1, "mininterval": 1}
        with tqdm(desc=label, total=1.0, disable=not self._progress, **look) as bar:
            while True:
                waves = self._sweep(task, groups, sweep, threshold)
                change = max(_commit(new, values[rows], stamps[rows], sweep, threshold) for rows, new in waves)
                if not change:
                    bar.update(1 - bar.n)
                    return threshold
                if not sweep:
                    first_change = change
                    patience = 2 * horizon * (math.log(change / threshold) + math.log(horizon) + 1)
                sweep, threshold = sweep + 1, threshold * (1.5 if sweep > patience else 1)
                done = math.log(first_change / change) / (abs(math.log(first_change / threshold)) + 1e-9)
                bar.set_postfix(sweep=sweep, change=f"{change:.0e}", refresh=False)
                bar.update(max(min(done, 1) - bar.n, 0))
