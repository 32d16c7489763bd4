"""Counting the steps of a user's learner as those of ours are counted: one for each joint action that is tried."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simaz_agent.training.clock import Clock
from simaz_agent.training.config import Budget
from simaz_envs.arrays import Array
from simaz_envs.chance import Branches, Sampling
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.base import Transition
from simaz_envs.core.checked import Outcomes
from simaz_envs.core.hooks import hooks_of
from simaz_envs.game import Game
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.points import Points
from simaz_envs.recast import Recast
from simaz_envs.wrapper import Wrapper

_HIDDEN_CONSTANTS = (
    *("name", "settings", "preset", "version", "agents", "discount", "max_cycles", "value_scale"),
    *("feature_limit", "has_perfect_recall"),
)
_HIDDEN_METHODS = ("is_waiting", "heuristic", "unlike", "own_strategies")


class Tally:
    """Steps that no clock has taken yet. Copies of a game, as in a vector environment, share one."""

    def __init__(self) -> None:
        self.steps = 0

    def add(self, steps: int) -> None:
        self.steps += steps  # With no call in this line, no thread of a search can come between.

    def __deepcopy__(self, memo: Any) -> "Tally":
        return self


class CountedGame(Wrapper):
    """Stands for the game in every way but its type, so a learner can still read the game's own attributes."""

    is_same_game = True

    def __init__(self, inner: Game, tally: Tally) -> None:
        super().__init__(inner)
        self._simaz_tally = tally

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "inner" not in vars(self):  # As while it is copied.
            raise AttributeError(name)
        return getattr(self.inner, name)

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        self._simaz_tally.add(len(states))
        return super().step(states, actions_1, actions_2)

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        self._simaz_tally.add(len(states))
        return super().sample_step(states, actions_1, actions_2, rng)

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        if (listed := super().chance_outcomes(states, actions_1, actions_2)) is not None:
            self._simaz_tally.add(len(states))
        return listed

    def expand(self, states: Array) -> Transition:
        self._simaz_tally.add(len(states) * math.prod(self.num_actions))
        return super().expand(states)

    def own_branches(self, states: Array, sampling: Sampling) -> Branches | None:
        if (branches := super().own_branches(states, sampling)) is not None:
            self._simaz_tally.add(len(states) * math.prod(self.num_actions))
        return branches


class CountedControls(Recast, ContinuousGame):
    """`CountedGame` for a continuous game."""

    def __init__(self, source: ContinuousGame, tally: Tally) -> None:
        super().__init__(source)
        self.action_spaces, self.default_points = source.action_spaces, source.default_points
        self._simaz_tally = tally

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "source_game" not in vars(self):  # As while it is copied.
            raise AttributeError(name)
        return getattr(self.source_game, name)

    def step(self, states: Array, controls_1: Array, controls_2: Array) -> Transition:
        self._simaz_tally.add(len(states))
        return self.source_game.step(states, controls_1, controls_2)

    def sample_step(self, states: Array, controls_1: Array, controls_2: Array, rng: np.random.Generator) -> Transition:
        self._simaz_tally.add(len(states))
        return self.source_game.sample_step(states, controls_1, controls_2, rng)

    def heuristic(self, states: Array, seat: int) -> Array:
        return self.source_game.heuristic(states, seat)

    def own_discrete_form(self) -> tuple[Game, Points] | None:
        return hooks_of(self.source_game).own_discrete_form()


class CountedViews(HiddenGame):
    """`CountedGame` for a hidden game. All its steps are its world's."""

    def __init__(self, source: HiddenGame, tally: Tally) -> None:
        super().__init__(CountedGame(source.world, tally))
        self._source = source
        for name in (*_HIDDEN_CONSTANTS, *_HIDDEN_METHODS):
            setattr(self, name, getattr(source, name))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_source" not in vars(self):  # As while it is copied.
            raise AttributeError(name)
        return getattr(self._source, name)

    @property
    def source_game(self) -> HiddenGame:
        return self._source

    def view(self, states: Array, seat: int) -> Array:
        return self._source.view(states, seat)


def learners_game(game: AnyGame, budget: Budget, tally: Tally) -> AnyGame:
    """Under a budget in minutes nothing rests on the count, so the learner gets the game itself."""
    if not budget.steps:
        return game
    if isinstance(game, HiddenGame):
        return CountedViews(game, tally)
    return CountedControls(game, tally) if isinstance(game, ContinuousGame) else CountedGame(game, tally)


class CountingClock(Clock):
    """It believes a tick only if the game was not stepped since the last, as when a learner has its own simulator."""

    def __init__(self, budget: Budget, on_stage: Callable[[int], object], tally: Tally) -> None:
        super().__init__(budget.minutes, on_stage, steps=budget.steps)
        self._tally = tally
        self.counted_steps = 0
        self.reported_steps = 0
        self._first_claim: int | None = None

    def tick(self, steps: int = 0) -> bool:
        self.reported_steps += int(steps)
        counted = self._take()
        if self._first_claim is None:  # A loop ticks before it plays, so only the next tick shows whether this is true.
            self._first_claim = int(steps)
            return super().tick(counted)
        claimed, self._first_claim = self._first_claim + steps, 0
        return super().tick(counted or claimed)

    def stop(self) -> None:
        """Add what was stepped after the last tick."""
        self.steps += self._take() or self._first_claim or 0

    def _take(self) -> int:
        counted, self._tally.steps = self._tally.steps, 0
        self.counted_steps += counted
        return counted
