"""What a page tells a person about a built-in game: the aims, the rules and the buttons."""

from typing import NamedTuple


class Button(NamedTuple):
    action: int  # In a continuous game, a place among its default points.
    label: str
    detail: str = ""
    arrow: str = ""  # The arrow key that presses it: "Left", "Up" or "Right".


class Briefing(NamedTuple):
    """Pairs are by seat."""

    marks: tuple[str, str]  # What stands for the player in the scene.
    aims: tuple[str, str]  # Each completes "Your aim is to".
    rules: tuple[str, ...]
    buttons: tuple[tuple[Button, ...], tuple[Button, ...]] = ((), ())  # By default, one for each action.
    is_scored: bool = False  # Nobody wins outright, so a return is judged against par.
    winner_at_zero: int | None = None  # The seat that wins when nothing is paid. By default that is a draw.
    fuel_columns: tuple[int | None, int | None] = (None, None)  # Of a state. A burn that uses none was not made.
