"""Several policies, of which one is drawn for each episode."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.controls import Mixture
from simaz_envs.policies.memory import join_rows, take_rows
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class PoolMemory(NamedTuple):
    members: Array  # [n], who plays each episode
    memories: list[Any]  # That member's memory of each episode, with one row. None if it has no memory.


class Pool(Policy):
    """Every member is as likely. It is asked only about the episodes that it plays."""

    remembers = True

    def __init__(self, members: Sequence[Policy]) -> None:
        self.members = list(members)
        self.reads_states = any(member.reads_states for member in members)

    def _groups(self, members: Array) -> list[tuple[Policy, Array]]:
        """Each member that plays, with its rows."""
        return [(self.members[index], np.flatnonzero(members == index)) for index in np.unique(members)]

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> PoolMemory:
        memory = PoolMemory(rng.integers(len(self.members), size=n), [None] * n)
        for member, rows in self._groups(memory.members):
            if member.remembers:
                _share_out(member.initial_memory(len(rows), seat, rng), rows, memory.memories)
        return memory

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: PoolMemory) -> Decision:
        decisions, places = [], []
        memories = list(memory.memories)
        for member, rows in self._groups(memory.members):
            own = join_rows([memories[row] for row in rows]) if member.remembers else None
            decision = member.decide(seen.take(rows), rng, own)
            decisions.append(decision)
            places.append(rows)
            if member.remembers:
                _share_out(decision.memory, rows, memories)
        in_order = _joined(decisions).take(np.argsort(np.concatenate(places)))
        return in_order._replace(memory=PoolMemory(memory.members, memories))

    def fits(self, memory: Any) -> bool:
        """Whether `memory`, which may come from another pool, could be one of its own."""
        if not isinstance(memory, PoolMemory) or memory.members.max() >= len(self.members):
            return False
        pairs = zip(memory.members, memory.memories, strict=True)
        return all(own is not None or not self.members[index].remembers for index, own in pairs)


def _joined(decisions: Sequence[Decision]) -> Decision:
    if decisions[0].controls is None:
        return Decision(np.concatenate([decision.strategies for decision in decisions]))
    return Decision.of(Mixture.join([decision.mixture for decision in decisions]))


def _share_out(memory: Any, rows: Array, memories: list[Any]) -> None:
    """Put each row of one member's `memory` in its episode's place."""
    for place, row in enumerate(rows):
        memories[row] = take_rows(memory, np.array([place]))
