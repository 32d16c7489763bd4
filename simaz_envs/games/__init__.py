"""The table of built-in games. The environments, the registries, the command line and the tests all read it."""

from typing import Any

from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.dubins_grid.game import DubinsGrid
from simaz_envs.games.dubins_tag.game import DubinsTag
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.settings import unknown

GAMES: dict[str, type[CompiledGame]] = {
    str(kind.name): kind for kind in (DubinsTag, SDACustody, DubinsGrid, SDACustody3D)
}


def make_game(name: str, preset: str = "standard", **settings: Any) -> CompiledGame:
    """Build a built-in game.

    Args:
        name: `dubins_tag`, `sda_custody`, `dubins_grid` or `sda_custody_3d`.
        preset: `standard` or `paper`, and for `dubins_grid` also `small`. `sda_custody_3d` has `standard` and `leo`.
        **settings: Constants that override the preset's, as numbers or astropy quantities.

    Returns:
        A `Game` that also has `config`, `feature_names` and `action_names`.

    Raises:
        ValueError: A name is unknown, or a setting is out of range or in the wrong unit.

    Example:
        >>> make_game("dubins_tag", "paper", tag_radius=0.8)
        <dubins_tag, preset paper>
    """
    if not isinstance(name, str) or name not in GAMES:
        raise unknown("game", name, GAMES)
    return GAMES[name](preset, **settings)
