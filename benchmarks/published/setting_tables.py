"""The manual's tables of settings. Their values come from the code, and their meanings from meanings.toml."""

import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import Field, fields
from pathlib import Path

from simaz_agent.agents import AGENTS, play_settings
from simaz_agent.learners import CONTINUOUS_LEARNERS, HIDDEN_LEARNERS, LEARNERS, find_learner
from simaz_agent.records import Constants
from simaz_agent.search.double_oracle import DoubleOracleSettings
from simaz_agent.training.config import learner_settings
from simaz_envs import ContinuousGame, make_game
from simaz_envs.games import CONTINUOUS_GAMES, LISTED_GAMES
from simaz_envs.kinds import AnyGame

_MEANINGS = tomllib.loads(Path(__file__).with_name("meanings.toml").read_text(encoding="utf-8"))
_BY_KIND = {"Discrete": LEARNERS, "Continuous": CONTINUOUS_LEARNERS, "Hidden": HIDDEN_LEARNERS}


def _meaning(section: str, owner: str, name: str) -> str:
    return _MEANINGS[section].get(owner, {}).get(name) or _MEANINGS[section][name]


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        is_round = float(f"{value:.10g}") == value  # Unlike a multiple of π.
        return f"{value:.10g}" if is_round else f"{value:.4g}"
    return json.dumps(value)


def _with_unit(value: object, field: Field) -> str:
    if (unit := field.metadata.get("unit")) != "rad":
        return f"{_shown(value)} {unit or ''}".strip()
    angles = value if isinstance(value, list) else [value]
    return f"{_shown(value)} rad ({' to '.join(f'{math.degrees(angle):.3g}°' for angle in angles)})"


def built_in_games() -> Iterator[AnyGame]:
    for name, kind in (*LISTED_GAMES.items(), *CONTINUOUS_GAMES.items()):
        yield from (make_game(name, preset) for preset in kind.presets)


def label(game: AnyGame) -> str:
    return f"{game.title}, `{game.preset}`"


def game_settings(name: str) -> list[list[str]]:
    """The default is that of `standard`. Another preset is named where it differs."""
    standard = make_game(name)
    others = {preset: make_game(name, preset).settings for preset in standard.presets}
    rows = [["Setting", "Default", "Meaning"]]
    for field in fields(standard.config):
        usual = standard.settings[field.name]
        values = [_with_unit(usual, field)]
        values += [
            f"on `{preset}`, {_with_unit(own[field.name], field)}"
            for preset, own in others.items()
            if own[field.name] != usual
        ]
        rows.append([f"`{field.name}`", "; ".join(values), _meaning("game", name, field.name)])
    return rows


def _by_kind(section: str, owner: str, defaults: Mapping[str, Constants]) -> list[list[str]]:
    """A column for each kind of game. A cell is empty where that kind lacks the setting."""
    rows = [["Setting", *(defaults if len(defaults) > 1 else ["Default"]), "Meaning"]]
    for name in dict.fromkeys(name for own in defaults.values() for name in own):
        values = [_shown(own[name]) if name in own else "" for own in defaults.values()]
        rows.append([f"`{name}`", *values, _meaning(section, owner, name)])
    return rows


def training_settings(learner: str) -> list[list[str]]:
    kinds = {kind: known[learner].load().settings_type for kind, known in _BY_KIND.items() if learner in known}
    return _by_kind("training", learner, {kind: settings().as_dict() for kind, settings in kinds.items()})


def _general_play(agent: str, is_continuous: bool) -> Constants:
    if agent == "nash-az" and is_continuous:
        return DoubleOracleSettings().as_dict()
    search = AGENTS[agent].search
    return search.settings_type(**search.defaults).as_dict() if search else {}


def search_settings(agent: str) -> list[list[str]]:
    defaults = {"Discrete": _general_play(agent, False), "Continuous": _general_play(agent, True)}
    return _by_kind("play", agent, defaults if agent == "nash-az" else {"": defaults["Discrete"]})


def _changes(own: Constants, general: Constants) -> str:
    return ", ".join(f"`{name}={_shown(value)}`" for name, value in own.items() if value != general[name])


def tuned_defaults(learner: str) -> list[list[str]]:
    """What differs from the general defaults, on each preset of each game."""
    presets: dict[tuple[str, str, str], list[str]] = {}
    for game in built_in_games():
        try:
            general = find_learner(learner, game).load().settings_type().as_dict()
        except (TypeError, ValueError):  # It cannot learn this kind of game.
            continue
        training = _changes(learner_settings(learner, game, {}).as_dict(), general)
        play = _changes(play_settings(learner, game, {}), _general_play(learner, isinstance(game, ContinuousGame)))
        if training or play:
            presets.setdefault((game.title, training, play), []).append(f"`{game.preset}`")
    rows = [["Game", "Presets", "Tuned for training", "Tuned for play"]]
    rows += [[title, ", ".join(own), training, play] for (title, training, play), own in presets.items()]
    return rows if AGENTS[learner].search else [row[:3] for row in rows]
