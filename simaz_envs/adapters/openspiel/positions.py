"""The positions of an OpenSpiel game and the moves between them, remembered where that is safe."""

import re
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from simaz_envs.adapters.opaque import Outcome, Position
from simaz_envs.adapters.openspiel.rules import KNOWN, play
from simaz_envs.chance import Branches
from simaz_envs.memory_limit import memory_limit

_MOST_LISTED = 4_096  # Outcomes of one move.
_CLOCK = re.compile(r"Moves: \d+/\d+")
_MEMORY_BYTES, _POSITION_BYTES, _BRANCH_BYTES = 600e6, 1_500, 40


class Positions:
    """Reading a state costs far more than stepping it, so known games read each state and expand it only once."""

    tensors = ("observation_tensor", "information_state_tensor")  # The first that a game has gives the features.

    def __init__(self, game: Any) -> None:
        kind = game.get_type()
        self._game, self._parameters, self._known = game, game.get_parameters(), KNOWN.get(kind.short_name)
        self._is_zero_sum = kind.utility.name == "ZERO_SUM"
        self.tensor = next((name for name in self.tensors if getattr(kind, f"provides_{name}")), None)
        self._count = game.num_distinct_actions()
        if self.tensor is None and game.max_game_length() > 1:
            raise ValueError(f"{game} is not supported: it has no observation tensor, so learners would see nothing")
        self.end = Position(None, b"", bytes(2 * self._count))
        self._room = min(_MEMORY_BYTES, memory_limit() / 8)
        self.forget()

    def forget(self) -> None:
        self._by_text: dict[str, Position] = {}
        self.expansions: dict[Position, Branches] = {}
        self._used = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_by_text": {}, "expansions": {}, "_used": 0}

    def remember(self, position: Position, branches: Branches) -> None:
        if self._known:
            self._spend(branches.counts.nbytes + _BRANCH_BYTES * len(branches.rewards))
            self.expansions[position] = branches

    def _spend(self, size: int) -> None:
        if self._used > self._room:
            self.forget()
        self._used += size

    def of(self, state: Any) -> Position:
        """For a state in which chance is not to move. It is kept, so the caller must not change it."""
        if state.is_terminal():
            return self.end
        text = str(state)
        if self._known:
            text = _CLOCK.sub("", text) if "Moves" in text else text
            if found := self._by_text.get(text):
                return found
        values = getattr(state, self.tensor)(0) + getattr(state, self.tensor)(1) if self.tensor else [0.0]
        if self._known and self._known.unseen:
            values += self._known.unseen(text, self._parameters)
        position = Position(state, array("f", values).tobytes(), self._legal(state), text)
        if self._known:
            self._spend(_POSITION_BYTES + len(position.features))
            self._by_text[text] = position
        return position

    def _legal(self, state: Any) -> bytes:
        legal, player = bytearray(2 * self._count), state.current_player()
        for seat in (0, 1):
            for action in state.legal_actions(seat) if player in (seat, -2) else (0,):
                legal[seat * self._count + action] = 1
        return bytes(legal)

    def _gain(self, before: list[float], state: Any) -> float:
        first, second = state.returns()
        return first - before[0] if self._is_zero_sum else ((first - before[0]) - (second - before[1])) / 2

    def draw(self, state: Any, joint: tuple[int, int] | None, rng: np.random.Generator) -> tuple[Position, float]:
        """Play `joint`, if any, and then chance, in a copy of `state`. Also returns player 1's reward."""
        state, before = _after(state, joint)
        while state.is_chance_node():
            left, outcomes = rng.random(), state.chance_outcomes()
            state.apply_action(next((one for one, share in outcomes if (left := left - share) < 0), outcomes[-1][0]))
        return self.of(state), self._gain(before, state)

    def outcomes(self, state: Any, joint: tuple[int, int] | None) -> list[Outcome] | None:
        """All that `draw` can give, or None if there are too many."""
        state, before = _after(state, joint)
        found: dict[tuple[Position, float], float] = {}
        for count, (reached, share) in enumerate(_chance_lines(state, 1.0)):
            if count == _MOST_LISTED:
                return None
            key = self.of(reached), self._gain(before, reached)
            found[key] = found.get(key, 0.0) + share
        return [(share, position, reward) for (position, reward), share in found.items()]


def _after(state: Any, joint: tuple[int, int] | None) -> tuple[Any, list[float]]:
    """A copy of `state` after `joint`, and the returns before it."""
    state = state.clone()
    before = state.returns()
    if joint:
        play(state, *joint)
    return state, before


def _chance_lines(state: Any, probability: float) -> Iterator[tuple[Any, float]]:
    if not state.is_chance_node():
        yield state, probability
        return
    for action, share in state.chance_outcomes():
        if share > 0:
            yield from _chance_lines(state.child(action), probability * share)
