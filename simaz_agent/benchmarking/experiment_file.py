"""An experiment as TOML."""

import sys
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simaz_agent.benchmarking.entries import BuiltInLearner, Learner
from simaz_agent.benchmarking.experiment import KEYS, Experiment
from simaz_agent.models.model import game_arguments
from simaz_agent.specs import is_import_path
from simaz_agent.training.config import GAME_KEYS, as_toml, check_describes, read_config
from simaz_envs.checks.verify import is_ours
from simaz_envs.games import ALL_GAMES, is_built_in_name
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import as_plain, normalise_keys, unknown
from simaz_envs.wrapper import original_of

_IN_PYTHON = "(made in Python)"  # In place of a learner or an agent that no text can name.


def check_layout(values: Mapping[str, Any]) -> None:
    """The slips that a typed file invites. Call it before the file's game is made."""
    for key in values.keys() - {*KEYS, *GAME_KEYS}:
        raise unknown("key of an experiment", key, [*GAME_KEYS, *KEYS])
    for key in ("learners", "agents"):
        if isinstance(values.get(key), str):
            raise ValueError(f'{key} must be a list, as in {key} = ["{values[key]}"]')
    if is_built_in_name(str(values.get("game"))):  # Another game may have a setting of the same name.
        for key in values.get("game_settings", {}).keys() & KEYS:
            raise ValueError(f"{key} belongs to the experiment, so move it above [game_settings]")


def read_experiment(
    config: str | Path | Mapping[str, Any], game: AnyGame, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """What the file says beside its game, which must be `game`. `arguments` will override it."""
    is_file = isinstance(config, str | PathLike)
    values = normalise_keys(config) if isinstance(config, Mapping) else read_config(config)
    check_layout(values)
    source = config if is_file else "the experiment"
    # An outside game is named as the command line takes it, which need not be its `name`.
    described = {key: value for key, value in values.items() if key != "game" or "game_arguments" not in values}
    check_describes(game, described, source)
    for key, flag in (("learners", "--learners"), ("agents", "--agent")):
        if arguments.get(key) is None and _holds_placeholder(values.get(key)):
            raise ValueError(f"some of the {key} in {source} were made in Python, so pass them all as {key}= or {flag}")
    return {key: value for key, value in values.items() if key not in GAME_KEYS}


def _holds_placeholder(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_holds_placeholder, value.values()))
    if isinstance(value, list):
        return any(map(_holds_placeholder, value))
    return isinstance(value, str) and value == _IN_PYTHON


def experiment_as_toml(experiment: Experiment) -> str:
    """Every setting is spelled out, so that the file means the same after the defaults have changed."""
    game = experiment.game
    values = {
        **_naming(game),
        **experiment.budget.as_dict(),
        "seeds": len(experiment.seeds),
        "seed": experiment.seeds[0],
        "episodes": experiment.episodes,
        **({"depth": experiment.depth} if experiment.depth else {}),
        "exact": experiment.exact,
        **({"sweep": True} if experiment.sweep else {}),
        "exploit_minutes": experiment.exploit_minutes,
        "game_settings": as_plain(game.settings),
        "agents": {name: agent if _is_text(agent) else _IN_PYTHON for name, agent in experiment.guests.items()},
        "learners": [_learner_table(learner, game) for learner in experiment.learners],
    }
    if "game" in values and not _holds_placeholder(values):
        advice = "simaz benchmark --config experiment.toml --out DIR"
    else:
        advice = 'benchmark(game, out, config="experiment.toml"), with anything else that was made in Python'
    return f"# To repeat this: {advice}\n{as_toml(values)}"


def _naming(game: AnyGame) -> dict[str, Any]:
    """What the command line needs in order to make the game again, as far as it can."""
    naming: dict[str, Any] = {"tabulate": True} if game.is_tabulated else {}
    if game._simaz_origin:
        return {"game": game._simaz_origin.text, **naming, "game_arguments": game_arguments(game)}
    if type(original := original_of(game)) in ALL_GAMES.values() and is_ours(original):
        return {"game": game.name, "game_version": game.version, "preset": game.preset, **naming}
    return naming


def _learner_table(learner: Learner, game: AnyGame) -> dict[str, Any]:
    if isinstance(learner, BuiltInLearner):
        table = {"learner": learner.algo, "name": learner.name, "options": learner.settings}
        play = {name: learner.play_of(name, game) for name in learner.agent_kinds()}
        play = {name: settings for name, settings in play.items() if settings or name in learner.play}
        return table | {"play": play} if play else table
    path = _import_path(learner.factory)
    if is_import_path(learner.label) and learner.label != getattr(learner.factory, "__qualname__", None):
        path = learner.label
    is_plain = all(map(_is_plain, learner.options.values()))
    return {
        "learner": path if path and is_plain else _IN_PYTHON,
        "name": learner.name,
        "options": as_plain(learner.options),
    }


def _import_path(factory: Any) -> str | None:
    module, name = getattr(factory, "__module__", "__main__"), getattr(factory, "__qualname__", "")
    is_importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is factory
    return f"{module}.{name}" if is_importable else None


def _is_plain(value: Any) -> bool:
    """Whether TOML gives it back, a tuple as a list."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | None) and as_plain(value) == value


def _is_text(agent: Any) -> bool:
    """Whether it is a specification, or a list or a dict by player of those."""
    if isinstance(agent, dict):
        return all(isinstance(key, str) and _is_text(item) for key, item in agent.items())
    return all(map(_is_text, agent)) if isinstance(agent, list | tuple) else isinstance(agent, str)
