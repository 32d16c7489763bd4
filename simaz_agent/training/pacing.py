"""Fitting the size of an iteration to the speed of a game, so that a budget in minutes is met."""

from typing import TYPE_CHECKING

import numpy as np

from simaz_agent.training.config import Budget
from simaz_envs.game import Game
from simaz_envs.games import GAMES

if TYPE_CHECKING:  # It imports PyTorch.
    from simaz_agent.learners.common.learner import Learner

_FIRST_GAMES = 2
_ITERATIONS = 300  # To aim for in one budget, with their play kept within `_PLAY_SECONDS`.
_PLAY_SECONDS = (0.1, 2.0)
_MOST_GROWTH, _TOLERANCE = 8, 1.5


def first_games(game: Game, budget: Budget) -> int | None:
    """None for no pacing: the built-in games have tuned sizes, and a budget in iterations must repeat exactly."""
    return _FIRST_GAMES if budget.minutes and type(game) not in GAMES.values() else None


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
