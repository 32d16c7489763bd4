"""What both searches share: many trees that grow in lock step, in chunks spread over threads.

A round expands one pending node per tree with a single call to the game and one to the oracle.
Then a kernel runs each tree on until it needs another node.

That kernel takes its named groups of arrays as plain tuples, and names them again inside. Numba
takes 4 µs to recognise named tuples on each call, a tenth of a round for a single tree.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simaz_agent.limits import MAX_THREADS, MAX_TREE_EDGES
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array, check_shape
from simaz_envs.chance import Sampling, branch, evaluate
from simaz_envs.checks.verify import is_ours
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.hooks import CompiledRules
from simaz_envs.game import Game
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import check_count

# Fixed, so that results do not depend on the number of threads.
_CHUNK_TREES = 256
_CHUNK_EDGES = 600_000
_FEW_ENDINGS, _FEW_ROWS = 0.05, 16
_LARGE_TREE = 4  # Nodes for each child of the root.
_SLOW_WEIGHT = 30  # A state of a slow game counts as this many edges.

# A branch's `child` is a node's index, or one of these. Without chance, an edge is its own only branch.
UNVISITED, VISITED_ONCE, TERMINAL = -1, -2, -3
BRANCH = np.dtype(
    [
        ("probability", "f8"),
        ("value", "f8"),  # The oracle's, until the search knows better.
        ("edge", "i8"),  # Its flat index in [nodes, A1 * A2].
        ("child", "i8"),
        ("urgency", "f8"),  # With `leaf`, as on an edge of the search with exact backups.
        ("leaf", "i8"),
    ]
)


class SearchResult(NamedTuple):
    """The roots of n searches. Values are player 1's."""

    strategies: tuple[Array, Array]  # [n, A1] and [n, A2]
    value: Array  # [n]
    regrets: tuple[Array, Array]  # [n, A1] and [n, A2]
    payoffs: Array  # [n, A1, A2], the root's matrix game as the search left it
    expansions: Array  # [n], the nodes whose joint actions were all simulated


class Expansion(NamedTuple):
    """One round's new nodes, with every shape verified."""

    rewards: Array  # [k, A1, A2]
    terminal: Array  # [k, A1, A2]
    values: Array  # [k, A1, A2], the oracle's, for the successors
    legal: Array  # [k or more, A1 + A2]


class Chance(NamedTuple):
    """The outcomes of every edge. Kernels get None instead for a game without chance, and compile none of it."""

    branches: Array  # [m] of BRANCH
    offsets: Array  # [nodes * A1 * A2 + 1]: edge e has the branches from offsets[e] to offsets[e + 1].
    taken: Array  # [nodes], the branch of the simulation under way


class Queue(NamedTuple):
    """The trees that wait for a node. Each round's kernel reads the first k entries, and rewrites them for the next."""

    roots: Array  # [n], each tree's root node, which is also its index
    state_rows: Array  # [n], the row in the `StatePool` of the state that it waits for


def make_queue(count: int) -> Queue:
    return Queue(np.arange(count), np.arange(count))


class Scratch:
    """One thread's arrays, kept from chunk to chunk: fresh memory costs a page fault every few nodes."""

    def __init__(self) -> None:
        self._arrays: dict[str, Array] = {}

    def empty(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        """Under one name, only the length may change."""
        kept = self._arrays.get(name)
        if kept is not None and len(kept) >= shape[0]:
            return kept[: shape[0]]
        fresh = self._arrays[name] = np.empty(shape, dtype)
        return fresh


class StatePool:
    """The states of a chunk. They stay out of the kernels, so they may be opaque objects.

    Rows 0 to n - 1 are the roots. Node h's successors follow at n + h A1 A2, in row-major order.
    """

    chance: tuple[Array, ...] | None = None
    _idle_at_roots: Array | None = None  # [n, A1 + A2]

    def __init__(self, game: Game, oracle: Oracle, roots: Array, capacity: int, scratch: Scratch) -> None:
        self._game, self._oracle = game, oracle
        joint_actions = game.num_actions[0] * game.num_actions[1]
        self._states = scratch.empty("states", (len(roots) + capacity * joint_actions, roots.shape[1]), roots.dtype)
        self._states[: len(roots)] = roots
        self._used = len(roots)
        self._all_legal = np.ones((len(roots), sum(game.num_actions)), dtype=bool)
        self._is_masked = game.legal_actions(roots) is not None

    def _values(self, states: Array) -> Array:
        if self._oracle.value is None:
            return np.zeros(len(states))
        return evaluate(self._game, lambda distinct: oracle_values(self._oracle, distinct), states)

    def take(self, rows: Array) -> Array:
        return self._states.take(rows, axis=0)

    def expand(self, states: Array) -> tuple[Array, ...]:
        """The fields of an `Expansion`."""
        game, shape = self._game, (len(states), *self._game.num_actions)
        successors, rewards, terminal = game.expand(states)
        if not game.has_trusted_expand:
            successors = check_shape("the next states from expand", successors, (*shape, states.shape[1]))
            rewards = check_shape("the rewards from expand", rewards, shape, np.float64)
            terminal = check_shape("the terminal flags from expand", terminal, shape, bool)
            if not np.can_cast(successors.dtype, self._states.dtype):
                self._states = self._states.astype(np.result_type(successors, self._states))
        legal = np.concatenate(legal_masks(game, states), axis=1) if self._is_masked else self._all_legal
        if game.idle_actions:  # The search sees them as illegal, so that it neither evaluates nor expands twins.
            idle = game.idle_actions(states, successors)
            self._idle_at_roots = idle if self._idle_at_roots is None else self._idle_at_roots
            legal, terminal = (
                legal[: len(idle)] & ~idle,
                terminal | idle[:, : shape[1], None] | idle[:, None, shape[1] :],
            )
        successors = successors.reshape(-1, states.shape[1])
        self._states[self._used : self._used + len(successors)] = successors
        self._used += len(successors)
        # Skipping a few terminal states costs more than evaluating them, where they are valid input.
        few = 1 if game.idle_actions else _FEW_ENDINGS * terminal.size + _FEW_ROWS
        if game.has_trusted_expand and np.count_nonzero(terminal) < few:
            values = oracle_values(self._oracle, successors).reshape(shape)
        else:
            values, live = np.zeros(shape), np.flatnonzero(~terminal)
            values.reshape(-1)[live] = self._values(successors.take(live, axis=0))
        return rewards, terminal, values, legal

    def fill_idle_actions(self, payoffs: Array) -> None:
        """In the roots' `payoffs` [n, A1, A2], give each action that was skipped those of action 0."""
        if self._idle_at_roots is not None:
            first, second = np.hsplit(self._idle_at_roots, [payoffs.shape[1]])
            payoffs[:] = np.where(first[:, :, None], payoffs[:, :1], payoffs)
            payoffs[:] = np.where(second[:, None, :], payoffs[:, :, :1], payoffs)


class LonePool(StatePool):
    """For a single decision in a built-in game. Each round has one node, so its fixed costs are what counts.

    A large tree needs nearly all of the root's children, so they share one call to the game and one to the oracle.
    """

    def __init__(self, game: Game, oracle: Oracle, roots: Array, capacity: int, scratch: Scratch) -> None:
        assert isinstance(game, CompiledRules)
        super().__init__(game, oracle, roots, capacity, scratch)
        shape, width = (1, *game.num_actions), roots.shape[1]
        self._expand_into = game._simaz_expander()
        self._rewards, self._terminal = np.empty(shape), np.empty(shape, bool)
        self._successors = np.empty((*shape, width))
        self._rows = self._successors.reshape(-1, width)
        self._places = iter(self._states[1:].reshape(capacity, -1, width))
        self._is_large = capacity >= _LARGE_TREE * len(self._rows)
        self._row, self._ready_rows = 0, range(0)

    def take(self, rows: Array) -> Array:
        self._row = rows.item()
        return self._states.take(rows, axis=0)

    def expand(self, states: Array) -> tuple[Array, ...]:
        if self._row in self._ready_rows:
            successors, rewards, terminal, values = self._children
            next(self._places)[:] = successors[child := self._row - 1]
            return rewards[child], terminal[child], values[child], self._all_legal
        self._expand_into(states, self._successors, self._rewards, self._terminal)
        next(self._places)[:] = self._rows
        values = oracle_values(self._oracle, self._rows.copy())  # An oracle may keep its argument.
        if self._row == 0 and self._is_large and not np.count_nonzero(self._terminal):
            self._expand_children()
        return self._rewards, self._terminal, values.reshape(self._rewards.shape), self._all_legal

    def _expand_children(self) -> None:
        count, width = self._rows.shape
        shape = (count, *self._game.num_actions)
        successors, rewards, terminal = np.empty((*shape, width)), np.empty(shape), np.empty(shape, bool)
        self._expand_into(self._rows, successors, rewards, terminal)
        values = oracle_values(self._oracle, successors.reshape(-1, width).copy()).reshape(shape)
        self._children = successors.reshape(count, count, width), rewards[:, None], terminal[:, None], values[:, None]
        self._ready_rows = range(1, 1 + count)


class ChancePool(StatePool):
    """With chance, branch b's state is row n + b. An expansion holds each joint action's expectations."""

    def __init__(self, game: Game, oracle: Oracle, roots: Array, capacity: int, sampling: Sampling) -> None:
        self._game, self._oracle, self._sampling = game, oracle, sampling
        self._states, self._roots, self._edges = roots, len(roots), 0
        offsets = np.zeros(capacity * game.num_actions[0] * game.num_actions[1] + 1, dtype=np.int64)
        self.chance = np.empty(0, BRANCH), offsets, np.zeros(capacity, dtype=np.int64)

    def expand(self, states: Array) -> tuple[Array, ...]:
        assert self.chance is not None
        found, (branches, offsets, taken) = branch(self._game, states, self._sampling), self.chance
        start, moves = int(offsets[self._edges]), found.moves()
        if (stop := start + len(moves)) > MAX_TREE_EDGES:
            raise ValueError(f"a search has passed the limit of {MAX_TREE_EDGES:,} outcomes. Lower queries or outcomes")
        values = np.zeros(len(moves))
        values[~found.terminal] = self._values(found.states[~found.terminal])
        self._states = _with_room(self._states, self._roots + stop, np.result_type(self._states, found.states))
        self._states[self._roots + start : self._roots + stop] = found.states
        new = (branches := _with_room(branches, stop, BRANCH))[start:stop]
        new["probability"], new["value"], new["edge"] = found.probabilities, values, self._edges + moves
        new["child"] = np.where(found.terminal, TERMINAL, UNVISITED)
        offsets[self._edges + 1 :][: found.counts.size] = start + np.cumsum(found.counts)
        self._edges, self.chance = self._edges + found.counts.size, (branches, offsets, taken)
        legal = np.concatenate([found.counts.any(axis=2), found.counts.any(axis=1)], axis=1)
        return found.expected(found.rewards), found.expected(~found.terminal) == 0, found.expected(values), legal


def _with_room(array: Array, rows: int, dtype: DTypeLike) -> Array:
    if len(array) >= rows and array.dtype == dtype:
        return array
    larger = np.empty((max(rows, 2 * len(array)), *array.shape[1:]), dtype)
    larger[: len(array)] = array
    return larger


def make_pool(
    game: Game, oracle: Oracle, roots: Array, capacity: int, scratch: Scratch, sampling: Sampling
) -> StatePool:
    if game.has_chance:
        return ChancePool(game, oracle, roots, capacity, sampling)
    if len(roots) == 1 and isinstance(game, CompiledRules) and is_ours(game) and not game.idle_actions:
        return LonePool(game, oracle, roots, capacity, scratch)
    return StatePool(game, oracle, roots, capacity, scratch)


def oracle_values(oracle: Oracle, states: Array) -> Array:
    if oracle.value is None or not len(states):
        return np.zeros(len(states))
    return check_shape("the oracle's values", oracle.value(states), (len(states),), np.float64)


def nodes_per_tree(game: Game, queries: int, depth: int, outcomes: int) -> int:
    """The most nodes that one search can expand, with at most `outcomes` for a joint action."""
    joint_actions = game.num_actions[0] * game.num_actions[1]
    nodes = level = 1
    for _ in range(depth - 1):
        if nodes >= queries:
            break
        level *= joint_actions * (outcomes if game.has_chance else 1)
        nodes += level
    nodes = min(nodes, queries)
    if nodes * joint_actions > MAX_TREE_EDGES:
        raise ValueError(
            f"{nodes:,} nodes of {joint_actions} joint actions exceed the limit of {MAX_TREE_EDGES:,} edges in one tree"
        )
    return nodes


def count_threads(threads: int | None) -> int:
    """By default every core that this process may use, shared among the ranks of this machine."""
    if threads is not None:
        return check_count("threads", threads, low=1, high=MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(cores // int(os.environ.get("LOCAL_WORLD_SIZE", "1")), 1)


def search_in_chunks(
    game: Game,
    roots: Array,
    nodes: int,
    outcomes: int,
    threads: int | None,
    search_chunk: Callable[[slice, SearchResult, Scratch], None],
) -> SearchResult:
    """Call `search_chunk(rows, result, scratch)` over all roots; it fills `result`, a view of those rows."""
    count, (count_1, count_2) = len(roots), game.num_actions
    most = _CHUNK_TREES * 16 if nodes <= 4 else _CHUNK_TREES  # Tiny trees need more company per call.
    weight = max(_SLOW_WEIGHT * is_slow(game, roots), outcomes // 4 * game.has_chance, 1)  # Few have them all.
    size = min(max(_CHUNK_EDGES // (weight * nodes * count_1 * count_2), 1), most)
    if threads is not None:
        count_threads(threads)
    if 0 < count <= size:  # As for a single decision, which would notice the cost of the rest.
        result = _empty_result(count, count_1, count_2)
        search_chunk(slice(0, size), result, Scratch())
        return result

    check_memory(
        {f"the payoffs of {count:,} searches with {count_1} × {count_2} actions": 8 * count * count_1 * count_2}
    )
    result = _empty_result(count, count_1, count_2)
    own = threading.local()

    def run(start: int) -> None:
        rows = slice(start, start + size)
        search_chunk(rows, _rows_of(result, rows), vars(own).setdefault("scratch", Scratch()))

    starts = range(0, count, size)
    workers = min(count_threads(threads), len(starts))
    if workers > 1 and game.thread_safe:
        # A pool that lives for one call leaves no thread behind to break a later fork.
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(run, starts))
    else:
        for start in starts:
            run(start)
    return result


def _empty_result(count: int, count_1: int, count_2: int) -> SearchResult:
    return SearchResult(
        strategies=(np.zeros((count, count_1)), np.zeros((count, count_2))),
        value=np.zeros(count),
        regrets=(np.zeros((count, count_1)), np.zeros((count, count_2))),
        payoffs=np.zeros((count, count_1, count_2)),
        expansions=np.zeros(count, dtype=np.int64),
    )


def _rows_of(result: SearchResult, rows: slice) -> SearchResult:
    strategies, regrets = ((first[rows], second[rows]) for first, second in (result.strategies, result.regrets))
    return SearchResult(strategies, result.value[rows], regrets, result.payoffs[rows], result.expansions[rows])


def check_finite(status: int) -> int:
    """Kernels return the number of pending trees, or -1 on meeting a non-finite number."""
    if status < 0:
        raise FloatingPointError("search met a non-finite reward or oracle output")
    return status
