"""Fitting the size of an iteration to the budget: by the game's speed for minutes, and by counting for steps."""

from typing import TYPE_CHECKING

import numpy as np

from simaz_agent.training.config import Budget
from simaz_envs.games import ALL_GAMES
from simaz_envs.kinds import AnyGame

if TYPE_CHECKING:  # It imports PyTorch.
    from simaz_agent.learners.common.learner import Learner, Setup

_FIRST_GAMES = 2
_ITERATIONS = 300  # To aim for in one budget, with their play kept within `_PLAY_SECONDS`.
_PLAY_SECONDS = (0.1, 2.0)
_MOST_GROWTH, _TOLERANCE = 8, 1.5
_STEP_ITERATIONS = 64  # The fewest to aim for in a budget in steps.
_OVERSHOOT = 0.02  # The share of such a budget by which a run may exceed it.


def first_games(game: AnyGame, budget: Budget) -> int | None:
    """None for no pacing: the built-in games have tuned sizes, and a budget in iterations must repeat exactly."""
    return _FIRST_GAMES if budget.minutes and type(game) not in ALL_GAMES.values() else None


def pace(learner: "Learner", budget: Budget, seconds: float, rng: np.random.Generator) -> None:
    """After an iteration that took `seconds`, choose the number of games for the next. All ranks must call."""
    games, wanted = len(learner.episodes.states), learner.most_games
    if budget.minutes and learner.is_paced:
        own = np.array([learner.play_seconds or seconds, seconds])
        playing, whole = learner.cluster.sum(own) / learner.cluster.size
        # A slow game's samples are what is scarce, so it gets most of the time.
        aim = max(np.clip(60 * budget.minutes / _ITERATIONS, *_PLAY_SECONDS), 2 * (whole - playing))
        wanted = int(np.clip(games * min(aim / playing, _MOST_GROWTH), min(_FIRST_GAMES, wanted), wanted))
    if wanted != games and (wanted == learner.most_games or not 1 / _TOLERANCE < wanted / games < _TOLERANCE):
        learner.resize(wanted, rng)


class StepPacer:
    """Sizes the iterations of a budget in steps. It remembers nothing, so a resumed run is paced as an unbroken one.

    Every rank must make the same calls. `spent` is the run's simulator calls so far, over all ranks.
    """

    def __init__(self, steps: int, kind: "type[Learner]", setup: "Setup") -> None:
        self._steps, self._ranks = steps, setup.cluster.size
        self._most_calls = kind.most_calls_per_game(setup)
        for_play = steps * kind.play_share(setup, _STEP_ITERATIONS)
        self._aim = for_play / _STEP_ITERATIONS / self._ranks  # One rank's calls in an iteration.
        self.first_games = max(int(self._aim / self._most_calls), _FIRST_GAMES)

    def prepare(self, learner: "Learner", spent: int, rng: np.random.Generator) -> None:
        """Before an iteration, make sure that it fits into what is left."""
        learner.calls_left = self._calls_left(spent)
        self._resize(learner, len(learner.episodes.states), spent, rng)

    def adapt(self, learner: "Learner", spent: int, calls: float, rng: np.random.Generator) -> None:
        """After an iteration that took `calls` on this rank, choose the number of games for the next."""
        own = np.array([learner.play_calls or calls], dtype=np.float64)
        playing = learner.cluster.sum(own)[0] / self._ranks
        games = len(learner.episodes.states)
        wanted = int(games * min(self._aim / playing, _MOST_GROWTH))
        is_far = wanted >= learner.most_games or not 1 / _TOLERANCE < wanted / games < _TOLERANCE
        if is_far and spent < self._steps:
            self._resize(learner, wanted, spent, rng)

    def _calls_left(self, spent: int) -> float:
        return ((1 + _OVERSHOOT) * self._steps - spent) / self._ranks

    def _resize(self, learner: "Learner", wanted: int, spent: int, rng: np.random.Generator) -> None:
        affordable = int(self._calls_left(spent) / self._most_calls)
        games = min(max(min(wanted, affordable), _FIRST_GAMES), learner.most_games)
        if games != len(learner.episodes.states):
            learner.resize(games, rng)
