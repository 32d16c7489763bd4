"""Recovering the masks of a running environment that gave them only in infos, which it does not keep."""

import dataclasses
import pickle
from collections import defaultdict
from typing import Any

import numpy as np

from simaz_envs.adapters.opaque import OpaqueGame, Position, as_states
from simaz_envs.chance import Sampling, branch

_STARTS, _MOST_POSITIONS = 32, 2_000


def _key(position: Position) -> tuple[bytes, bytes]:
    return position.features, position.legal


def _plain_state(handle: Any) -> bytes:
    """The numbers and containers in an environment or a snapshot. Its generators and its time limit may differ."""
    values = vars(handle.unwrapped) if hasattr(handle, "unwrapped") else {"snapshot": handle}
    kinds = int | float | str | tuple | list | dict | np.ndarray | np.generic | None
    plain = [(key, repr(value)) for key, value in values.items() if isinstance(value, kinds) and key != "max_cycles"]
    return pickle.dumps(sorted(plain))


class MaskFinder:
    """Finds a position with the same features: after the last one found, or else by a search from the starts."""

    def __init__(self, game: OpaqueGame) -> None:
        self._game = game
        self._starts = list(game.sample_initial(_STARTS, np.random.default_rng(0))[:, 0])
        self._recent: list[Position] = []  # The last position found, and its successors.
        self._known: dict[bytes, list[Position]] = defaultdict(list)
        seen, waiting = set(), list(self._starts)
        for position in waiting:  # The list grows.
            if _key(position) not in seen:
                seen.add(_key(position))
                self._known[position.features].append(position)
                waiting += self._successors(position) if len(waiting) < _MOST_POSITIONS else []
        self._are_all_legal = all(all(position.legal) for position in waiting)

    def _successors(self, position: Position) -> list[Position]:
        found = branch(self._game, as_states([position]), Sampling(rng=np.random.default_rng(0)))
        return list(found.states[~found.terminal, 0])

    def complete(self, position: Position) -> Position:
        """`position` with its true masks."""
        features = position.features
        alike = [one for one in self._recent if one.features == features] + self._known.get(features, [])
        if len(set(map(_key, alike))) > 1:  # The masks depend on more than the features.
            alike = [one for one in alike if _plain_state(one.handle) == _plain_state(position.handle)]
        if len(set(map(_key, alike))) == 1:
            position = dataclasses.replace(position, legal=alike[0].legal)
        elif not self._are_all_legal:
            raise ValueError(
                f"{self._game.name} gives its action masks in the infos, and they cannot be worked out here. "
                "Pass the last infos, as in agent.act(env, name, observations=observations, infos=infos)"
            )
        self._recent = [position, *self._successors(position)]
        return position
