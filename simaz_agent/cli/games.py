"""From the GAME of a command line to a `Game`."""

import importlib
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any

import pettingzoo

from simaz_agent.specs import import_object, is_import_path
from simaz_agent.training.config import is_built_in
from simaz_envs import OpenSpielGame, OpenSpielHiddenGame, PettingZooGame, PettingZooHiddenGame, check_game
from simaz_envs.adapters.openspiel.rules import is_openspiel_name, needs_views, parameter_names
from simaz_envs.adapters.openspiel.rules import load_game as load_openspiel
from simaz_envs.core.base import Origin
from simaz_envs.games import LISTED_GAMES, find_game, split_version, with_actions
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import check_choice, check_flag, normalise_keys, unknown

_ADAPTER_SETTINGS = ("discount", "zero_sum", "max_cycles", "value_scale", "chance", "hidden")
# With the settings that each takes, by whether the game is OpenSpiel's and whether it is hidden.
_ADAPTERS = {
    (True, False): (OpenSpielGame, _ADAPTER_SETTINGS[:3]),
    (True, True): (OpenSpielHiddenGame, ("zero_sum",)),
    (False, False): (PettingZooGame, _ADAPTER_SETTINGS),
    (False, True): (PettingZooHiddenGame, _ADAPTER_SETTINGS),
}


def built_in_game(name: str, preset: str | None, settings: dict[str, Any], config: Mapping[str, Any]) -> AnyGame:
    """The flags override what a configuration file says."""
    bare, version = split_version(name)
    settings = dict(settings)
    kind = find_game(name, settings.pop("version", config.get("game_version") if version is None else None))
    stated = normalise_keys(config.get("game_settings", {}))
    kind = with_actions(kind, settings.pop("continuous_actions", stated.pop("continuous_actions", False)))
    if config.get("game", bare) not in (bare, kind.name):
        raise ValueError(f"the configuration is for {config['game']}, not {kind.name}")
    presets = kind.presets
    own = check_choice("preset", config.get("preset", "standard"), presets)
    if (preset := check_choice("preset", preset or own, presets)) != own:
        # A run's file spells out its preset's every constant, which would undo the flag.
        defaults = kind(own).settings
        stated = {key: value for key, value in stated.items() if key not in defaults or value != defaults[key]}
    return kind(preset, **stated | settings)


def stored_arguments(text: str, config: Mapping[str, Any]) -> dict[str, Any]:
    """What a run's `config` says that `--game-set` was. A run from Python, or an older one, has only the adapter's."""
    if "game_arguments" in config:
        return normalise_keys(config["game_arguments"])
    settings = normalise_keys(config.get("game_settings", {}))
    is_adapted = "zero_sum" in settings or is_openspiel_name(text)
    defaults = {"discount": 1, "zero_sum": False, "hidden": False}
    return {key: settings[key] for key, usual in defaults.items() if is_adapted and settings.get(key, usual) != usual}


def outside_game(text: str, settings: dict[str, Any]) -> AnyGame:
    """The adapter gets those of its settings that the game itself does not take."""
    if is_import_path(text):
        found = import_object(text)
        found = _factory_in(found) if isinstance(found, ModuleType) else found
        game, left = _call(found, settings) if callable(found) else (found, settings)
    elif re.fullmatch(r"[\w/]+-v\d+|\w+/\w+", text):
        game, left = _call(partial(_from_registry, text), settings)
    elif is_openspiel_name(text):
        parameters = parameter_names(text)
        left = {key: value for key, value in settings.items() if key in _ADAPTER_SETTINGS and key not in parameters}
        game = load_openspiel(text, {key: value for key, value in settings.items() if key not in left})
    else:
        others = "a dotted import path, a PettingZoo id, or with the openspiel extra one of OpenSpiel's games"
        raise unknown("game", text, [*LISTED_GAMES, others])
    is_openspiel = hasattr(game, "new_initial_state")
    is_env = hasattr(game, "reset") and not isinstance(game, AnyGame)
    adapter: Any = None
    taken: tuple[str, ...] = ()
    if is_openspiel or is_env:
        left = dict(left)
        is_hidden = check_flag("hidden", left.pop("hidden", is_openspiel and needs_views(game)))
        adapter, taken = _ADAPTERS[is_openspiel, is_hidden]
    if refused := [key for key in left if key not in taken]:
        raise ValueError(f"{text} takes no setting {refused[0]!r}")
    if adapter:
        game = adapter(game, **left)
    check_game(game)
    if not is_built_in(game):  # Their settings say all.
        vars(game)["_simaz_origin"] = Origin(text, settings)
    return game


def _factory_in(module: ModuleType) -> Any:
    """By PettingZoo's convention. The adapter says why if the AEC form is turn-based."""
    for name in ("parallel_env", "env"):
        if hasattr(module, name):
            return getattr(module, name)
    raise ValueError(f"{module.__name__} is a module with no parallel_env or env. Name the game in it, as module.Game")


def _call(factory: Callable[..., Any], settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What `factory` makes, and the adapter's settings that it refused. Most factories take `**kwargs`, so try."""
    left: dict[str, Any] = {}
    while True:
        try:
            return factory(**{key: value for key, value in settings.items() if key not in left}), left
        except TypeError as error:
            unused = [key for key in _ADAPTER_SETTINGS if key in settings and key not in left]
            if not (refused := [key for key in unused if f"'{key}'" in str(error) or "takes no arg" in str(error)]):
                for key in (key for key in settings if f"unexpected keyword argument '{key}'" in str(error)):
                    raise ValueError(f"the game takes no setting {key!r}") from None
                raise
            left |= {key: settings[key] for key in refused}


def _from_registry(name: str, **settings: Any) -> Any:
    if not hasattr(pettingzoo, "make"):
        raise ValueError(f"this PettingZoo has no registry. Upgrade it, or give the dotted path of {name}'s module")
    if name.startswith("mpe/"):  # That package registers its environments when it is imported.
        with suppress(ImportError):
            importlib.import_module("mpe2")
    try:
        pettingzoo.spec("parallel", name)
    except Exception:  # The adapter says why if it is turn-based, and the registry if it has no such form either.
        return pettingzoo.make("aec", name, **settings)
    return pettingzoo.make("parallel", name, **settings)
