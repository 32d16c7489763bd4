"""Recording the episodes of a hidden game, with what each player saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_agent.evaluation.replays import RecordedStep, Recorder, describe_state
from simaz_agent.records import ReplayStep, StoredState
from simaz_envs.arrays import Array
from simaz_envs.core.trail import ViewTrail
from simaz_envs.hidden import HiddenGame, checked_views, waiting_flags
from simaz_envs.kinds import DiscreteGame
from simaz_envs.policies.policy import Decision


def describe_view(game: DiscreteGame, states: Array, seat: int) -> StoredState:
    """What a player sees of one state [1, S]: the text that its library gives that, or else its numbers."""
    if not isinstance(game, HiddenGame):
        return describe_state(game, states)
    text = game.own_view_text(states, seat)
    return [float(str(number)) for number in checked_views(game, states, seat)[0]] if text is None else text


class HiddenRecorder(Recorder):
    def step(
        self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[Any], reward: float, row: int = 0
    ) -> RecordedStep:
        recorded = super().step(states, decisions, actions, reward, row)
        recorded.stored["views"] = [
            None if waiting_flags(self.game, states[[row]], seat)[0] else describe_view(self.game, states[[row]], seat)
            for seat in (0, 1)
        ]
        return recorded


def view_trail(steps: Sequence[ReplayStep], seat: int) -> ViewTrail | None:
    """What the player knew at its last turn among `steps`. None before its first, or if its views are text."""
    turns = [step for step in steps if isinstance(step["views"][seat], list)]
    if not turns:
        return None
    views = np.array([step["views"][seat] for step in turns], np.float32)
    return ViewTrail(seat, views, np.array([step["actions"][seat] for step in turns[:-1]], np.int64))
