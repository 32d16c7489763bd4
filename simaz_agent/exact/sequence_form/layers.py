"""The distinct states of each step, with the moves between them as numbers. Many histories share each state."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from simaz_agent.exact.sequence_form.size import NoSequenceForm, Starts, most_states, too_many, world_of
from simaz_envs.arrays import Array, is_opaque, row_bytes
from simaz_envs.chance import Sampling, UnlistedChance, branch
from simaz_envs.core.checked import legal_masks
from simaz_envs.hidden import HiddenGame, checked_views, waiting_flags
from simaz_envs.kinds import DiscreteGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.transforms.state_keys import state_identities

WAITING = ANY = -1  # In place of a view, and of an action.
# An action is given by its rank among the legal ones.
EDGE = np.dtype([("first", "i4"), ("second", "i4"), ("successor", "i8"), ("probability", "f8")])
PAYOFF = np.dtype([("first", "i4"), ("second", "i4"), ("reward", "f8")])
_BATCH_MOVES = 2**18
_KEY_BYTES = 300  # For each state, in the dicts that number the states and the views.


class Numbers:
    """Numbers things in the order in which they first come up."""

    def __init__(self) -> None:
        self._known: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return len(self._known)

    def add(self, keys: Sequence[Hashable]) -> Array:
        known = self._known
        return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)

    def find(self, keys: Sequence[Hashable]) -> Array:
        """-1 for one that has not come up."""
        return np.array([self._known.get(key, -1) for key in keys], np.int64)


def view_keys(game: DiscreteGame, states: Array, seat: int) -> list[Hashable]:
    """Equal where the player sees the same. In a fully observed game it sees the state."""
    if not isinstance(game, HiddenGame):
        return state_identities(game, states)
    return row_bytes(np.pad(checked_views(game, states, seat), ((0, 0), (0, 1)))).tolist()  # A view may be empty.


class Moves(NamedTuple):
    """For N states. Those of state `k` are `edges[edge_offsets[k] : edge_offsets[k + 1]]`, and likewise its payoffs."""

    edge_offsets: Array  # [N + 1]
    edges: Array  # EDGE, for the outcomes that do not end the game
    payoff_offsets: Array  # [N + 1]
    payoffs: Array  # PAYOFF, with player 1's discounted mean rewards that are not 0


class Layers:
    """A state comes up once for each step at which play can reach it. Objects are never merged.

    Attributes:
        states: [N, S], step by step. Those of step `t` begin at `bounds[t]`.
        starts: The number of each start's state.
        views: For each seat [N], the number of its view, or `WAITING`.
        masks: For each seat [N], the number of its mask.
        choices: For each seat [N], how many legal actions it has.
        is_cut: Whether `max_cycles` ends any line of play.
    """

    def __init__(self, game: DiscreteGame, starts: Starts) -> None:
        self.game, self.is_cut = game, False
        self.view_numbers, self._mask_numbers = (Numbers(), Numbers()), Numbers()
        self._limit, self._bytes = most_states(game, starts.states), 0.0
        self._batch = max(_BATCH_MOVES // math.prod(game.num_actions), 1)
        self._parts: list[tuple[Array, ...]] = []
        self.bounds = [0]
        self.starts, layer = _distinct(starts.states, Numbers(), 0)
        layers = []
        while len(layer):
            layers.append(layer)
            self.bounds.append(self.bounds[-1] + len(layer))
            layer = self._expand(layer, step=len(layers) - 1)
        self.states = np.concatenate(layers)
        edge_counts, edges, payoff_counts, payoffs, *seen = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        self.moves = Moves(_offsets(edge_counts), edges, _offsets(payoff_counts), payoffs)
        self.views, self.masks, self.choices = seen[0::3], seen[1::3], seen[2::3]

    def _expand(self, layer: Array, step: int) -> Array:
        """Returns the next layer."""
        game, numbers = self.game, Numbers()
        following, count = [layer[:0]], 0
        for start in range(0, len(layer), self._batch):
            states = layer[start : start + self._batch]
            legal = legal_masks(game, states)
            ranks = [own.cumsum(axis=1) - 1 for own in legal]
            try:
                found = branch(world_of(game), states, Sampling())
            except UnlistedChance:
                raise NoSequenceForm(f"{game.name} does not list the outcomes of all its moves") from None
            is_live = ~found.terminal
            if step + 1 >= game.max_cycles:
                self.is_cut |= bool(is_live.any())
                is_live[:] = False
            rows, first, second = np.unravel_index(found.moves()[is_live], found.counts.shape)
            successors, new = _distinct(found.states[is_live], numbers, count)
            following.append(new)
            count += len(new)

            edges = np.empty(len(rows), EDGE)
            edges["first"], edges["second"] = ranks[0][rows, first], ranks[1][rows, second]
            edges["successor"], edges["probability"] = self.bounds[-1] + successors, found.probabilities[is_live]
            paid, payoffs = _payoffs(game.discount**step * found.expected(found.rewards), legal, ranks)
            counts = [np.bincount(own, minlength=len(states)) for own in (rows, paid)]
            seen = [part for seat in (0, 1) for part in self._seen(states, seat, legal[seat])]
            self._parts.append((counts[0], edges, counts[1], payoffs, *seen))
            self._check_size(self.bounds[-1] + count, states)
        return np.concatenate(following)

    def _seen(self, states: Array, seat: int, legal: Array) -> tuple[Array, Array, Array]:
        views = self.view_numbers[seat].add(view_keys(self.game, states, seat))
        views[waiting_flags(self.game, states, seat)] = WAITING
        masks = np.zeros(len(states)) if legal.all() else 1 + self._mask_numbers.add(row_bytes(legal).tolist())
        return views.astype(np.int32), masks.astype(np.int32), legal.sum(axis=1, dtype=np.int32)

    def _check_size(self, count: int, states: Array) -> None:
        if count > self._limit:
            raise too_many(self.game, f"more than {count:,} states over its steps", self._limit)
        self._bytes += 2 * sum(part.nbytes for part in self._parts[-1])
        each = 2 * states[:1].nbytes + _KEY_BYTES + getattr(self.game, "state_bytes", 0)
        check_memory({f"the {count:,} states of {self.game.name}": self._bytes + count * each})

    def histories(self) -> Array:
        """How many histories lead to each state [N]."""
        counts = np.bincount(self.starts, minlength=len(self.states)).astype(np.float64)
        offsets, successors = self.moves.edge_offsets, self.moves.edges["successor"]
        for low, high in zip(self.bounds, self.bounds[1:], strict=False):
            passed = np.repeat(counts[low:high], np.diff(offsets[low : high + 1]))
            np.add.at(counts, successors[offsets[low] : offsets[high]], passed)
        return counts


def _offsets(counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts)])


def _distinct(states: Array, numbers: Numbers, count: int) -> tuple[Array, Array]:
    """The number [n] of each state in a layer that has `count` so far, and those that are new to it."""
    if is_opaque(states):
        return count + np.arange(len(states)), states
    places = numbers.add(row_bytes(states).tolist())
    known, firsts = np.unique(places, return_index=True)
    return places, states[firsts[known >= count]]


def _payoffs(rewards: Array, legal: Sequence[Array], ranks: Sequence[Array]) -> tuple[Array, Array]:
    """The rows [m] and the payoffs [m] of `rewards` [n, A1, A2].

    A player whose action makes no difference to a state's rewards gets `ANY`, which spares a payoff for each action.
    """
    rows = np.flatnonzero(rewards.any(axis=(1, 2)))
    rewards, first, second = rewards[rows], legal[0][rows], legal[1][rows]
    is_illegal = ~(first[:, :, None] & second[:, None, :])
    each = np.arange(len(rows))
    ignores_first = ((rewards == rewards[each, first.argmax(axis=1), None]) | is_illegal).all(axis=(1, 2))
    ignores_second = ((rewards == rewards[each, :, second.argmax(axis=1), None]) | is_illegal).all(axis=(1, 2))
    row, action_1, action_2 = np.nonzero(rewards)
    payoffs = np.empty(len(row), PAYOFF)
    payoffs["first"], payoffs["second"] = ranks[0][rows[row], action_1], ranks[1][rows[row], action_2]
    payoffs["reward"] = rewards[row, action_1, action_2]
    is_kept = np.ones(len(row), bool)
    for player, is_ignored in (("first", ignores_first[row]), ("second", ignores_second[row])):
        is_kept &= ~is_ignored | (payoffs[player] == 0)
        payoffs[player][is_ignored] = ANY
    return rows[row[is_kept]], payoffs[is_kept]
