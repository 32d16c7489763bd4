"""The built-in games."""

from typing import Any

from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.dubins_tag.game import DubinsTag
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.settings import unknown

GAMES: dict[str, type[CompiledGame]] = {"dubins_tag": DubinsTag, "sda_custody": SDACustody}


def make_game(name: str, preset: str = "standard", **settings: Any) -> CompiledGame:
    """Build `dubins_tag` or `sda_custody`. Keyword arguments override the preset's constants."""
    if not isinstance(name, str) or name not in GAMES:
        raise unknown("game", name, GAMES)
    return GAMES[name](preset, **settings)
