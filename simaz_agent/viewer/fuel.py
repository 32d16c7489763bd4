"""Burns that cannot be made, which the custody games play as a coast."""

import numpy as np

from simaz_agent.evaluation.replays import played_in
from simaz_agent.records import Replay
from simaz_envs.arrays import Array
from simaz_envs.core.briefing import Briefing
from simaz_envs.core.seats import in_seat_order
from simaz_envs.game import Game


def impossible_burns(game: Game, briefing: Briefing | None, states: Array, seat: int) -> list[int]:
    """The player's actions that would use no fuel in one state [1, S], but for action 0, which coasts."""
    if briefing is None or (column := briefing.fuel_columns[seat]) is None:
        return []
    burns = np.array([button.action for button in briefing.buttons[seat] if button.action])
    before = np.repeat(states, len(burns), axis=0)
    after = game.step(before, *in_seat_order(seat, burns, np.zeros_like(burns)))[0]
    return burns[after[:, column] == before[:, column]].tolist()


def failed_burns(replay: Replay, briefing: Briefing | None) -> list[list[bool]]:
    """For each step and seat, whether the player chose a burn and used no fuel."""
    steps = replay["steps"]
    states = [*(step["state"] for step in steps), replay["last_state"]]

    def has_failed(index: int, seat: int) -> bool:
        before, after = states[index : index + 2]
        if briefing is None or (column := briefing.fuel_columns[seat]) is None or after is None or before is None:
            return False
        played = played_in(steps[index])[seat]
        is_burn = any(played) if isinstance(played, list) else 0 < played < len(briefing.buttons[seat])
        return is_burn and before[column] == after[column]

    return [[has_failed(index, seat) for seat in (0, 1)] for index in range(len(steps))]
