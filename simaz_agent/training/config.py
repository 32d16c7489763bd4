"""A run's configuration, and its TOML form."""

import json
import re
import shlex
import tomllib
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simaz_agent.learners import DEFAULT_LEARNER, find_learner, learner_names
from simaz_agent.models.model import changed_arguments, game_arguments
from simaz_agent.models.shipped import tuned
from simaz_agent.specs import parse_value
from simaz_agent.storage import FORMAT_VERSION, check_version, with_game_version
from simaz_agent.training.migration import migrate
from simaz_agent.training.starting_point import StartingPoint
from simaz_envs.adapters.openspiel.game import OpenSpielGame
from simaz_envs.core.hooks import innermost
from simaz_envs.games import ALL_GAMES, name_in_games
from simaz_envs.grid import as_discrete
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import (
    Settings,
    abridged,
    as_plain,
    check_choice,
    check_count,
    check_real,
    check_seed,
    differences,
    is_abridged,
    normalise_keys,
)
from simaz_envs.text_files import read_text
from simaz_envs.wrapper import original_of

DEFAULT_MINUTES = 2.0
_NONE = {"none": True}  # TOML has no such value.
_BUDGET_KEYS = ("minutes", "iterations", "steps")
GAME_KEYS = ("game", "game_version", "preset", "game_settings", "game_arguments", "tabulate")


class Stopped(KeyboardInterrupt):
    """A signal has stopped a run, which is saved if it has a folder."""

    def __init__(self, cause: str, folder: Path | None = None) -> None:
        advice = f"; saved in {folder}, continue with --resume, which is resume=True in Python" if folder else ""
        super().__init__(cause + advice)
        self.cause = cause


def is_built_in(game: AnyGame) -> bool:
    return type(innermost(game)) in ALL_GAMES.values()


def learner_settings(algo: str, game: AnyGame, overrides: Mapping[str, Any]) -> Settings:
    """The learner's defaults, then what tuning found for the game, then `overrides`."""
    return find_learner(algo, game).load().settings_type.from_mapping(tuned("learners", algo, game), overrides)


@dataclass(frozen=True)
class Budget:
    """Wall-clock minutes, iterations or simulator steps. A run in minutes is not exactly repeatable."""

    minutes: float | None = None
    iterations: int | None = None
    steps: int | None = None

    @classmethod
    def of(cls, minutes: Any, iterations: Any, steps: Any = None) -> "Budget":
        amounts = zip(_BUDGET_KEYS, (minutes, iterations, steps), strict=True)
        given = [name for name, amount in amounts if amount is not None]
        if len(given) > 1:
            raise ValueError(f"give {' or '.join(given)}, not {'both' if len(given) == 2 else 'all three'}")
        if steps is not None:
            return cls(steps=check_count("steps", steps, low=1))
        if iterations is not None:
            return cls(iterations=check_count("iterations", iterations, low=1))
        return cls(minutes=check_real("minutes", DEFAULT_MINUTES if minutes is None else minutes, above=0))

    def progress(self, iterations: int, seconds: float, steps: int = 0) -> float:
        if self.steps:
            return steps / self.steps
        return iterations / self.iterations if self.iterations else seconds / 60 / (self.minutes or DEFAULT_MINUTES)

    def as_dict(self) -> dict[str, Any]:
        if self.steps:
            return {"steps": self.steps}
        return {"iterations": self.iterations} if self.iterations else {"minutes": self.minutes}


@dataclass(frozen=True)
class RunConfig:
    game: AnyGame
    algo: str
    seed: int
    budget: Budget
    settings: Settings
    init: StartingPoint | None = None

    @classmethod
    def resolve(cls, game: AnyGame, *layers: Mapping[str, Any]) -> "RunConfig":
        """Merge flat mappings like those of `as_dict`. Later layers win, and None means not given."""
        values: dict[str, Any] = {}
        for layer in layers:
            given = {key: value for key, value in normalise_keys(layer).items() if value is not None}
            if any(key in given for key in _BUDGET_KEYS):
                values |= dict.fromkeys(_BUDGET_KEYS)
            values |= given
        for key in GAME_KEYS:
            values.pop(key, None)
        algo = check_choice("algorithm", values.pop("algo", DEFAULT_LEARNER), learner_names())
        seed = check_seed(values.pop("seed", 0))
        budget = Budget.of(*(values.pop(key, None) for key in _BUDGET_KEYS))
        init = values.pop("init", None)
        return cls(game, algo, seed, budget, learner_settings(algo, game, values), init)

    @property
    def learner_type(self) -> Any:
        return find_learner(self.algo, self.game).load()

    @cached_property
    def learned_game(self) -> AnyGame:
        """`game`, or for a discrete learner in a continuous one its default grid. The model is for this."""
        if isinstance(self.game, HiddenGame) or find_learner(self.algo, self.game).learns_controls:
            return self.game
        return as_discrete(self.game)

    def as_dict(self) -> dict[str, Any]:
        preset = {"preset": self.game.preset} if self.game.preset else {}
        head = {
            "game": self.game.name,
            "game_version": as_plain(self.game.version),
            **preset,
            "algo": self.algo,
            "seed": self.seed,
        }
        head |= {"tabulate": True} if self.game.is_tabulated else {}
        tables = {"game_settings": as_plain(self.game.settings)}
        if (arguments := game_arguments(self.game)) is not None:
            tables["game_arguments"] = arguments
        if self.init:
            tables["init"] = self.init
        return head | self.budget.as_dict() | self.settings.as_dict() | tables

    def as_toml(self) -> str:
        return as_toml(self.as_dict())

    def check_continues(self, saved: Mapping[str, Any], is_brief: bool = False) -> None:
        """A resumed run may change its budget, and nothing else. `is_brief` says that `saved` is abridged."""
        ours = abridged(self.as_dict()) if is_brief else self.as_dict()
        apart = (*_BUDGET_KEYS, "game_settings", "game_arguments", "tabulate")
        changed = (
            differences(ours, {key: value for key, value in saved.items() if key not in apart})
            or differences(ours["game_settings"], saved.get("game_settings", {}))
            or ("" if is_brief else changed_arguments(self.game, saved))
        )
        if changed:
            raise ValueError(f"cannot resume a run with another configuration: {changed}")

    def command(self, threads: int | None) -> str:
        """The command line for this run, with the settings that differ from the defaults."""
        origin = self.game._simaz_origin
        name = name_in_games(self.game.name, self.game.version)
        kind = ALL_GAMES.get(name)
        words = ["simaz", "train", origin.text if origin else name]
        words += ["--preset", self.game.preset] if self.game.preset and not origin else []
        flags = {"algo": self.algo, **self.budget.as_dict(), "seed": self.seed, "threads": threads}
        for flag, value in flags.items():
            words += [] if value is None else [f"--{flag}", f"{value:g}" if isinstance(value, float) else str(value)]
        defaults = learner_settings(self.algo, self.game, {}).as_dict()
        if self.init:
            words += ["--init", self.init.get("path", "MODEL")]
            for key in ("fold", "memory", *self.learner_type.sized_like):  # Their defaults depend on that model.
                defaults.pop(key, None)
        words += _assignments("--set", self.settings.as_dict(), defaults)
        if origin:
            words += _assignments("--game-set", as_plain(origin.arguments), {})
        elif kind and isinstance(original_of(self.game), kind):
            words += _assignments("--game-set", self.game.settings, kind(str(self.game.preset)).settings)
        elif isinstance(innermost(self.game), OpenSpielGame):
            words += _assignments("--game-set", {"discount": self.game.discount}, {"discount": 1})
        words += ["--tabulate"] if self.game.is_tabulated else []
        return shlex.join([*words, "--out", "DIR"])


def check_describes(game: AnyGame, values: Mapping[str, Any], path: object) -> None:
    """What a configuration file says about the game must be true of the game that is passed."""
    stated: dict[str, Any] = {key: values[key] for key in ("game", "game_version", "preset") if key in values}
    stated |= normalise_keys(values.get("game_settings", {}))
    actual = {"game": game.name, "game_version": game.version, "preset": game.preset, **game.settings}
    if changed := differences(actual, stated):
        raise ValueError(f"{path} describes another game: {changed}")


def as_toml(values: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps({"format_version": FORMAT_VERSION, **_swap(values, None, _NONE)})


def _swap(value: Any, old: Any, new: Any) -> Any:
    """`value`, with `new` in place of `old` at any depth."""
    if value == old:
        return new
    if isinstance(value, dict):
        return {key: _swap(item, old, new) for key, item in value.items()}
    return [_swap(item, old, new) for item in value] if isinstance(value, list) else value


def _assignments(flag: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    """A long list, such as a game's own starts, is left to a file."""
    changed = {
        key: "FILE" if is_abridged(abridged(value)) else json.dumps(value, separators=(",", ":"))
        for key, value in values.items()
        if key not in defaults or value != defaults[key]
    }
    return [word for key, text in changed.items() for word in (flag, f"{key}={text}")]


def _explain(text: str, error: str) -> str:
    """What is wrong in the line that `error` points to, where the eye would miss it."""
    place = re.search(r"line (\d+)", error)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip("\n").rpartition("\n")[2]).partition("#")[0]
    if odd := next((char for char in line if not (char.isascii() and char.isprintable()) and char != "\t"), None):
        name = "non-breaking space (NO-BREAK SPACE)" if odd == "\xa0" else unicodedata.name(odd, "control character")
        return f". That line has a {name}, U+{ord(odd):04X}, as pasted text may. Type the line again"
    key, _, value = (part.strip() for part in line.partition("="))
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(f"{key} = 0")
        if re.fullmatch(r"\d{1,3}(,\d{3})+", value):
            return f". Did you mean {key} = {value.replace(',', '_')}?"
        if value and (meant := json.dumps(parse_value(value), default=str)) not in (value, "null"):
            return f". Did you mean {key} = {meant}?"
    return ""


def read_config(path: str | Path) -> dict[str, Any]:
    """Read a TOML configuration as Windows or a person may have saved it."""
    path = Path(path)
    text = read_text(path)
    try:
        values = normalise_keys(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_explain(text, str(error))}") from None
    if not values:
        raise ValueError(f"{path} holds no settings")
    check_version(version := values.pop("format_version", FORMAT_VERSION), path)
    values = migrate(values, version)
    values = with_game_version(values) if version < 3 else _swap(values, _NONE, None)
    for key in ("game_settings", "game_arguments"):
        if not isinstance(values.get(key, {}), dict):
            raise ValueError(f"{path}: {key} must be a table")
    return values
