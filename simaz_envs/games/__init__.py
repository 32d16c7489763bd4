"""The built-in games, in all their versions. The environments, the command line and the tests all read `GAMES`."""

import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, overload

from simaz_envs.core.base import BaseGame, versioned_name
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.continuous import CompiledContinuousGame
from simaz_envs.games.dubins_fog.game import DubinsFog
from simaz_envs.games.dubins_grid.game import DubinsGrid
from simaz_envs.games.dubins_tag.continuous import ContinuousTag
from simaz_envs.games.dubins_tag.game import DubinsTag
from simaz_envs.games.hidden import CompiledHiddenGame
from simaz_envs.games.sda_custody.continuous import ContinuousCustody
from simaz_envs.games.sda_custody.game import SDACustody
from simaz_envs.games.sda_custody_3d.continuous import ContinuousCustody3D
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.settings import check_count, check_flag, unknown
from simaz_envs.wrapper import original_of

BuiltInGame: TypeAlias = CompiledGame | CompiledContinuousGame | CompiledHiddenGame
ListedGame: TypeAlias = CompiledGame | CompiledHiddenGame

GAMES: dict[str, type[CompiledGame]] = {
    versioned_name(str(kind.name), kind.version): kind for kind in (DubinsTag, SDACustody, DubinsGrid, SDACustody3D)
}
# Each has a name of its own, such as `dubins_tag_continuous`, so that no model or table passes for the discrete game's.
CONTINUOUS_GAMES: dict[str, type[CompiledContinuousGame]] = {
    versioned_name(str(kind.name), kind.version): kind
    for kind in (ContinuousTag, ContinuousCustody, ContinuousCustody3D)
}
HIDDEN_GAMES: dict[str, type[CompiledHiddenGame]] = {
    versioned_name(str(kind.name), kind.version): kind for kind in (DubinsFog, SDATracking)
}
_WORLDS = {versioned_name(str(kind.world_type.name), kind.version): kind.world_type for kind in HIDDEN_GAMES.values()}
# Those that have a page, a module and an id of their own.
LISTED_GAMES: Mapping[str, type[ListedGame]] = ChainMap(HIDDEN_GAMES, GAMES)  # type: ignore[arg-type]
ALL_GAMES: Mapping[str, type[BuiltInGame]] = ChainMap(_WORLDS, CONTINUOUS_GAMES, LISTED_GAMES)  # type: ignore[arg-type]


def with_actions(kind: type[BuiltInGame], continuous_actions: bool) -> type[BuiltInGame]:
    """`kind`, or on request its continuous form."""
    if not check_flag("continuous_actions", continuous_actions) or issubclass(kind, CompiledContinuousGame):
        return kind
    for continuous in CONTINUOUS_GAMES.values():
        if continuous.discrete_type is kind:
            return continuous
    names = [str(continuous.discrete_type.name) for continuous in CONTINUOUS_GAMES.values()]
    raise ValueError(f"{kind.name} has no continuous actions. These games do: {', '.join(names)}")


def find_game(name: str, version: int | None = None) -> type[BuiltInGame]:
    """`name` may end in its version, as in `dubins_tag_v0`."""
    bare, suffix = split_version(name) if isinstance(name, str) else ("", None)
    versions = {kind.version: kind for kind in ALL_GAMES.values() if kind.name == bare}
    if not versions:
        raise unknown("game", name, LISTED_GAMES)
    version = (suffix or 0) if version is None else check_count("version", version, low=0)
    if suffix not in (None, version):
        raise ValueError(f"{name} is version {suffix} of {bare}, so it cannot have version={version}")
    if version not in versions:
        raise ValueError(f"{bare} has no version {version}. Valid: {', '.join(map(str, sorted(versions)))}")
    return versions[version]


def split_version(name: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(.+)_v([0-9]+)", name)
    return (match[1], int(match[2])) if match else (name, None)


def name_in_games(name: str, version: int) -> str:
    """With the version only if that one is built in, since a user's subclass may have a version of its own."""
    versioned = versioned_name(name, version)
    return versioned if versioned in ALL_GAMES else name


def is_built_in_name(name: str) -> bool:
    return split_version(name)[0] in ALL_GAMES


def title_of(game: BaseGame) -> str:
    """For a picture or a page."""
    original = original_of(game)
    return original.title if isinstance(original, BuiltInGame) else game.name


@overload
def make_game(
    name: Literal["dubins_fog", "sda_tracking"], preset: str = ..., *, version: int | None = ..., **settings: Any
) -> CompiledHiddenGame: ...


@overload
def make_game(
    name: str,
    preset: str = ...,
    *,
    version: int | None = ...,
    continuous_actions: Literal[False] = ...,
    **settings: Any,
) -> CompiledGame: ...


@overload
def make_game(
    name: str, preset: str = ..., *, version: int | None = ..., continuous_actions: Literal[True], **settings: Any
) -> CompiledContinuousGame: ...


def make_game(
    name: str,
    preset: str = "standard",
    *,
    version: int | None = None,
    continuous_actions: bool = False,
    **settings: Any,
) -> BuiltInGame:
    """Build a built-in game.

    Args:
        name: `dubins_tag`, `sda_custody`, `dubins_grid`, `sda_custody_3d`, `dubins_fog` or `sda_tracking`.
        preset: `standard` or `paper`, and for `dubins_grid` also `small`. `sda_custody_3d` and `sda_tracking` have
            `standard` and `leo`, and `dubins_fog` has `small`, `standard` and `large`.
        version: Of the game's rules and features, which the name may also give, as in `dubins_tag_v0`. Without one
            it is 0, also after later versions have shipped.
        continuous_actions: Whether the actions are points of a box. `dubins_grid` and the hidden games have no such
            form.
        **settings: Constants that override the preset's, as numbers or astropy quantities.

    Returns:
        A `Game`, with `continuous_actions` a `ContinuousGame`, and for `dubins_fog` and `sda_tracking` a
        `HiddenGame`. It also has `config`, `feature_names` and `action_names`.

    Raises:
        ValueError: A name or version is unknown, or a setting is out of range or in the wrong unit.

    Example:
        >>> make_game("dubins_tag", "paper", tag_radius=0.8)
        <dubins_tag, preset paper>
    """
    return with_actions(find_game(name, version), continuous_actions)(preset, **settings)
