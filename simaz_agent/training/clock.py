"""The budget of a user's learner, which has a training loop of its own."""

import os
import time
from collections.abc import Callable

from simaz_envs.settings import check_count, check_real

SNAPSHOT_PROGRESS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # For learning curves.

_GRACE = 0.05  # Of the budget: for a loop to finish its round after the budget is spent.
# A loop that ticks so often and so long without a step would never spend a budget in steps.
_IDLE_TICKS = 20
_IDLE_SECONDS_AT_FIRST, _IDLE_SECONDS_LATER = 10.0, 600.0


class OutOfTime(BaseException):
    """Stops a loop that goes on ticking. It is no `Exception`, so that a library's handlers let it through."""


def _cpu_seconds() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


class Clock:
    """What a learner's `train` is given. It starts when it is made.

    Args:
        minutes: The budget, in wall-clock time.
        on_stage: Called with 1 to 5 on passing 1/32, 1/16, 1/8, 1/4 and 1/2 of the budget. Its time is not counted.
        steps: The budget in the game's transitions, instead of `minutes`.

    Raises:
        ValueError: There is not exactly one budget, or it is not positive.

    Example:
        >>> clock = Clock(minutes=0.001)
        >>> while clock.tick(steps=64):
        ...     rate = 0.01 * (1 - clock.progress)  # play 64 steps and learn from them
    """

    def __init__(
        self, minutes: float | None = None, on_stage: Callable[[int], object] | None = None, *, steps: int | None = None
    ) -> None:
        if (minutes is None) == (steps is None):
            raise ValueError("give a clock either minutes or steps")
        self._is_timed = steps is None
        if self._is_timed:
            self._budget = 60 * check_real("minutes", minutes, above=0)
        else:
            self._budget = check_count("steps", steps, low=1)
        self._on_stage = on_stage
        self._started, self._cpu_started = time.perf_counter(), _cpu_seconds()
        self._stage, self._has_said_stop = 0, False
        self._paused_at: tuple[float, float] | None = None
        self._idle_ticks, self._idle_since = 0, 0.0
        self.steps = 0

    @property
    def seconds(self) -> float:
        """The time spent."""
        return (self._paused_at[0] if self._paused_at else time.perf_counter()) - self._started

    @property
    def cpu_seconds(self) -> float:
        """The processor time spent, by all threads and by child processes that have ended."""
        return (self._paused_at[1] if self._paused_at else _cpu_seconds()) - self._cpu_started

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1, for schedules."""
        return min(self._spent / self._budget, 1.0)

    @property
    def _spent(self) -> float:
        return self.seconds if self._is_timed else self.steps

    def tick(self, steps: int = 0) -> bool:
        """Report progress, at a moment when the learner's `agent()` can play.

        Args:
            steps: The game's transitions since the last tick. Under a budget in steps, a benchmark uses its own count
                instead, wherever the learner has stepped the game that it was given.

        Returns:
            Whether any budget is left. A loop that goes on ticking 5% past the budget is stopped by an exception.

        Raises:
            ValueError: The budget is in steps, and the loop has long been ticking without any.
        """
        self.steps += int(steps)
        if not self._is_timed:
            self._check_moving(int(steps))
        if (spent := self._spent) >= self._budget:
            if self._has_said_stop and spent >= (1 + _GRACE) * self._budget:
                raise OutOfTime
            self._has_said_stop = True
            return False
        if self._on_stage and (stage := sum(mark * self._budget <= spent for mark in SNAPSHOT_PROGRESS)) > self._stage:
            self._stage, self._paused_at = stage, (time.perf_counter(), _cpu_seconds())
            try:
                self._on_stage(stage)
            finally:
                self._started += time.perf_counter() - self._paused_at[0]
                self._cpu_started += _cpu_seconds() - self._paused_at[1]
                self._paused_at = None
        return True

    def _check_moving(self, steps: int) -> None:
        if steps > 0:
            self._idle_ticks, self._idle_since = 0, self.seconds
            return
        self._idle_ticks += 1
        idle = self.seconds - self._idle_since
        if self._idle_ticks >= _IDLE_TICKS and idle > (_IDLE_SECONDS_LATER if self.steps else _IDLE_SECONDS_AT_FIRST):
            raise ValueError(
                f"the budget is in steps, but the learner has ticked for {idle:.0f} s without one. "
                "Step the game that it was given, or report its steps as in clock.tick(steps=64)"
            )
