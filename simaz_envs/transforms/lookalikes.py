"""States that a table merged because they look alike, though their contents differ."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from simaz_envs.arrays import Array


class Lookalikes:
    """Once every one of them is shown to play as its row of the table does, the table is the game.

    `contents` gives what identifies each state of a batch, or None where it cannot tell.
    """

    def __init__(self, contents: Callable[[Array], Sequence[Hashable | None]], most: int) -> None:
        self._contents, self._most = contents, most
        self._seen: set[Hashable] = set()
        self._rows: set[int] = set()
        self._waiting: deque[tuple[Array, int]] = deque()
        self.found: list[tuple[Array, int]] = []  # Each state [S], with its row.
        self.is_complete = True  # False once there were too many to compare, as with a clock in the state.

    def note(self, states: Array, numbers: Array) -> None:
        """`states` [n, S] were given the rows `numbers` [n]. The first state of a row is the one that it holds."""
        if not self.is_complete:
            return
        for state, number, content in zip(states, numbers.tolist(), self._contents(states), strict=True):
            if content is not None and (number, content) in self._seen:
                continue
            self._seen.add((number, content))
            if number not in self._rows:
                self._rows.add(number)
            elif len(self.found) < self._most + len(self._rows):
                self.found.append((state, number))
                self._waiting.append((state, number))
            else:
                self.is_complete = False
                return

    def batches(self, size: int) -> Iterator[tuple[Array, Array]]:
        """The states [n, S] to compare and their rows [n], with any that are noted meanwhile."""
        while self._waiting:
            states, numbers = zip(*(self._waiting.popleft() for _ in range(min(size, len(self._waiting)))), strict=True)
            yield np.stack(states), np.array(numbers)
