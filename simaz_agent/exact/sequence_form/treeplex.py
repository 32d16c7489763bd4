"""One player's information sets as a tree, and the passes up and down it.

A *behaviour* has each sequence's probability within its set. A *realisation plan* has the product of those along it.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel


class Treeplex(NamedTuple):
    """Set `k` follows the sequence `parents[k]`, and has those from `firsts[k]` up to `firsts[k + 1]`."""

    parents: Array  # [sets]. A set comes after the one that its parent belongs to.
    firsts: Array  # [sets + 1], from 1

    @classmethod
    def of(cls, parents: Array, choices: Array) -> "Treeplex":
        return cls(parents.astype(np.uint32), np.concatenate([[1], 1 + np.cumsum(choices)]).astype(np.uint32))

    @property
    def num_sequences(self) -> int:
        return int(self.firsts[-1])

    def owners(self) -> Array:
        """The set of each sequence from 1 on."""
        return np.repeat(np.arange(len(self.parents)), np.diff(self.firsts))

    def uniform(self) -> Array:
        """A behaviour."""
        return np.concatenate([[1.0], 1 / np.diff(self.firsts)[self.owners()]])

    def behaviour(self, plan: Array) -> Array:
        """Uniform in the sets that `plan` never reaches."""
        reach = np.concatenate([[1.0], np.bincount(owners := self.owners(), plan[1:])[owners]])
        return np.divide(plan, reach, out=self.uniform(), where=reach > 0)


class Side(NamedTuple):
    """A player's sets, and its payoffs in compressed rows: one for each of its sequences, by the other's."""

    treeplex: Treeplex
    offsets: Array
    columns: Array
    payoffs: Array

    @classmethod
    def of(cls, treeplex: Treeplex, matrix: Any) -> "Side":
        return cls(treeplex, matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data)

    def gradient(self, other_plan: Array) -> Array:
        gradient = np.empty(self.treeplex.num_sequences)
        _gradient(self, other_plan, gradient)
        return gradient


@inline_kernel
def write_gradient(side: Side, other_plan: Array, gradient: Array) -> None:
    for row in range(len(gradient)):
        total = 0.0
        for place in range(side.offsets[row], side.offsets[row + 1]):
            total += side.payoffs[place] * other_plan[side.columns[place]]
        gradient[row] = total


@kernel
def _gradient(side: Side, other_plan: Array, gradient: Array) -> None:
    write_gradient(side, other_plan, gradient)


@inline_kernel
def write_plan(treeplex: Treeplex, behaviour: Array, plan: Array) -> None:
    plan[0] = 1.0
    for k in range(len(treeplex.parents)):
        reach = plan[treeplex.parents[k]]
        for sequence in range(treeplex.firsts[k], treeplex.firsts[k + 1]):
            plan[sequence] = reach * behaviour[sequence]


@kernel
def mark_ancestors(treeplex: Treeplex, is_marked: Array, has_marked: Array) -> None:
    """Mark each sequence that leads to a marked one, and flag the sets that have one."""
    for k in range(len(treeplex.parents) - 1, -1, -1):
        for sequence in range(treeplex.firsts[k], treeplex.firsts[k + 1]):
            has_marked[k] |= is_marked[sequence]
        is_marked[treeplex.parents[k]] |= has_marked[k]


@kernel
def _maximise(treeplex: Treeplex, values: Array, behaviour: Array, plan: Array) -> None:
    for k in range(len(treeplex.parents) - 1, -1, -1):
        best = treeplex.firsts[k]
        for sequence in range(treeplex.firsts[k], treeplex.firsts[k + 1]):
            best = sequence if values[sequence] > values[best] else best
        behaviour[best] = 1.0
        values[treeplex.parents[k]] += values[best]
    write_plan(treeplex, behaviour, plan)


class BestResponse(NamedTuple):
    utility: float
    plan: Array
    values: Array  # Of each sequence with the best play after it, weighted by the others' chance of reaching it.


def best_response(treeplex: Treeplex, gradient: Array) -> BestResponse:
    values, plan = gradient.copy(), np.empty(len(gradient))
    _maximise(treeplex, values, np.zeros(len(gradient)), plan)
    return BestResponse(float(values[0]), plan, values)
