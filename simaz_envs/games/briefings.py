"""Finds the briefing of a built-in game, which is the `brief` of the `briefing` module in its folder."""

from importlib import import_module

from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.base import BaseGame
from simaz_envs.core.briefing import Briefing
from simaz_envs.core.hooks import sources
from simaz_envs.games import ALL_GAMES, BuiltInGame
from simaz_envs.grid import GridGame


def briefing_of(game: BaseGame) -> Briefing | None:
    """None for a user's game, and for a subclass of a built-in one, which may have other rules."""
    chain = list(sources(game))
    built_in = next((one for one in chain if isinstance(one, BuiltInGame)), None)
    if type(built_in) not in ALL_GAMES.values():
        return None
    package = type(built_in).__module__.rpartition(".")[0]
    briefing: Briefing = import_module(f"{package}.briefing").brief(built_in)
    if isinstance(built_in, ContinuousGame) and any(isinstance(one, GridGame) for one in chain):
        return briefing._replace(buttons=((), ()), fuel_columns=(None, None))  # Its actions are other points.
    return briefing
