"""The kernel that visits every history, depth first, so that none of them is stored."""

from typing import NamedTuple

import numpy as np

from simaz_agent.exact.sequence_form.layers import ANY, WAITING, Moves
from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel

HISTORY = np.dtype([("state", "i8"), ("first", "i8"), ("second", "i8"), ("probability", "f8")])
ENTRY = np.dtype([("first", "i4"), ("second", "i4"), ("payoff", "f8")])  # By each player's sequence.
SLOT = np.dtype([("key", "i8"), ("sequence", "i4"), ("mask", "i4")])
DONE, FULL, LEAKS = range(3)
_SETS, _SEQUENCES, _STATUS = range(3)
_GOLDEN = -7046029254386353131  # 2⁶⁴ over the golden ratio, for Fibonacci hashing.


class Finder(NamedTuple):
    """Numbers one player's information sets. A set is a sequence of its own, and then a view.

    Sequence 0 is the empty one, and each legal action of a set adds one more.
    """

    views: Array  # [N], by state, as `masks` and `choices` are
    masks: Array
    choices: Array
    num_views: int
    slots: Array  # SLOT [2 × capacity], a hash table whose keys are 1 + sequence × `num_views` + view
    parents: Array  # [capacity], by set: the sequence before it
    examples: Array  # [capacity], by set: one of its states
    counts: Array  # [3]: the sets, the sequences and the status

    @classmethod
    def empty(cls, views: Array, masks: Array, choices: Array, num_views: int, capacity: int) -> "Finder":
        """`capacity` is a power of 2."""
        by_set = np.empty(capacity, np.int64), np.empty(capacity, np.int64)
        return cls(views, masks, choices, num_views, np.zeros(2 * capacity, SLOT), *by_set, np.array([0, 1, DONE]))

    @property
    def num_sets(self) -> int:
        return int(self.counts[_SETS])

    @property
    def status(self) -> int:
        return int(self.counts[_STATUS])


@inline_kernel
def _first_sequence(finder: Finder, sequence: int, state: int) -> int:
    """Of the set that the player is in, after `sequence` and its view of `state`."""
    if finder.views[state] == WAITING:
        return sequence
    key = 1 + sequence * finder.num_views + finder.views[state]
    wrap = len(finder.slots) - 1
    place = (key * _GOLDEN) >> 32 & wrap
    while finder.slots[place].key != key and finder.slots[place].key != 0:
        place = (place + 1) & wrap
    slot, counts = finder.slots[place], finder.counts
    if slot.key == 0:
        if counts[_SETS] == len(finder.parents):
            counts[_STATUS] = FULL
            return 0
        slot.key, slot.sequence, slot.mask = key, counts[_SEQUENCES], finder.masks[state]
        finder.parents[counts[_SETS]], finder.examples[counts[_SETS]] = sequence, state
        counts[_SETS] += 1
        counts[_SEQUENCES] += finder.choices[state]
    elif slot.mask != finder.masks[state]:
        counts[_STATUS] = LEAKS
    return slot.sequence


@kernel
def walk(moves: Moves, one: Finder, two: Finder, stack: Array, waiting: int, entries: Array) -> None:
    """From the first `waiting` histories of `stack`, write an entry for each payoff of each history."""
    written = 0
    while waiting and one.counts[_STATUS] == DONE and two.counts[_STATUS] == DONE:
        waiting -= 1
        history = stack[waiting]
        state, before_1, before_2, probability = history.state, history.first, history.second, history.probability
        first, second = _first_sequence(one, before_1, state), _first_sequence(two, before_2, state)
        for place in range(moves.payoff_offsets[state], moves.payoff_offsets[state + 1]):
            payoff, entry = moves.payoffs[place], entries[written]
            entry.first = before_1 if payoff.first == ANY else first + payoff.first
            entry.second = before_2 if payoff.second == ANY else second + payoff.second
            entry.payoff = probability * payoff.reward
            written += 1
        for place in range(moves.edge_offsets[state], moves.edge_offsets[state + 1]):
            edge, child = moves.edges[place], stack[waiting]
            child.state, child.probability = edge.successor, probability * edge.probability
            child.first, child.second = first + edge.first, second + edge.second
            waiting += 1
