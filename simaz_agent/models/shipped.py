"""What ships for each game: trained models, and the settings that tuning found.

    weights/GAME/tuned.toml                  for all presets
    weights/paper-presets/tuned.toml         for the `paper` preset of every game
    weights/GAME/PRESET/tuned.toml           for one preset of one game
    weights/GAME/PRESET/ALGO/                version 0 of a model; later ones are ALGO-v1, ALGO-v2, ...
    weights/GAME/PRESET/ALGO/tuned.toml      the settings that this version plays with, where today's differ

GAME is the game's name, with `_v1`, `_v2`, ... for its later versions.
"""

import tomllib
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from simaz_agent.models.model import has_symmetry_of
from simaz_agent.storage import check_version, read_json
from simaz_envs.core.base import versioned_name
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import check_count

_WEIGHTS = Path(__file__).parents[1] / "weights"


def _game_folders(game: AnyGame) -> list[Path]:
    """For the game and for its preset. A user's game may have any name, so none is used as a path unseen."""
    name = versioned_name(game.name, game.version)
    is_shipped = any(path.name == name for path in _WEIGHTS.iterdir())
    return [_WEIGHTS / name, _WEIGHTS / name / str(game.preset)] if is_shipped else []


def shipped_versions(algo: str, game: AnyGame) -> list[Path]:
    """The folder of each version, from 0."""
    if not (folders := _game_folders(game)):
        return []
    return list(takewhile(Path.is_dir, (folders[1] / (f"{algo}-v{k}" if k else algo) for k in count())))


def shipped_model(algo: str, game: AnyGame, version: int | None = None, may_fold: bool = True) -> Path | None:
    """The latest version that needs no symmetry which the game lacks, unless one is named. None if there is none."""
    if not (folders := shipped_versions(algo, game)):
        return None
    if version is None:
        for folder in reversed(folders):
            metadata = read_json("model", folder / "model.json")
            if has_symmetry_of(metadata, game) if may_fold else "symmetry" not in metadata:
                return folder
        return None
    if check_count("version", version, low=0) >= len(folders):
        raise ValueError(
            f"the shipped {algo} for {game.name} has no version {version}; its latest is {len(folders) - 1}"
        )
    return folders[int(version)]


def tuned(section: str, name: str, game: AnyGame, model: Path | None = None) -> dict[str, Any]:
    """The settings for `name` in the section `learners` or `agents`. The most particular file wins."""
    values: dict[str, Any] = {}
    folders = _game_folders(game)
    if folders and game.preset == "paper":
        folders.insert(1, _WEIGHTS / "paper-presets")
    for folder in [*folders, *([model] if model else [])]:
        if (path := folder / "tuned.toml").is_file():
            content = tomllib.loads(path.read_text(encoding="utf-8"))
            check_version(content.get("format_version"), path)
            values |= content.get(section, {}).get(name, {})
    return values
