"""The manual's tables of what the package holds: its shipped models, its flags and its modules."""

import argparse
import ast
import tomllib
from importlib.util import find_spec
from pathlib import Path

from benchmarks.published.setting_tables import built_in_games, label
from simaz_agent.cli import build_parser
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.models.shipped import shipped_versions
from simaz_agent.storage import read_json

_PROJECT = Path(__file__).parents[2] / "pyproject.toml"


def _minutes(folder: Path) -> str:
    metadata = read_json("model", folder / "model.json")
    return f"{'+' if 'init' in metadata else ''}{metadata['effort']['seconds'] / 60:.0f}"


def shipped_models() -> list[list[str]]:
    """The minutes of training of each version."""
    rows = [["Minutes for versions 0, 1, …", *(f"`{learner}`" for learner in BENCHMARK_LEARNERS)]]
    for game in built_in_games():
        cells = [", ".join(map(_minutes, shipped_versions(learner, game))) for learner in BENCHMARK_LEARNERS]
        if any(cells):
            rows.append([label(game), *cells])
    return rows


def flags(command: str) -> list[list[str]]:
    """GAME and AGENT are explained once, above the tables."""
    [commands] = [action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    rows = [["Flag", "Meaning"]]
    for action in commands.choices[command]._actions:
        if action.option_strings and action.dest != "help":
            value = "" if action.nargs == 0 else f" {action.metavar or action.dest.upper()}"
            meaning = action.help.partition(": one of ")[0]
            rows.append([", ".join(f"`{flag}{value}`" for flag in action.option_strings), meaning])
    return rows


def _summary(module: str) -> str:
    source = Path(find_spec(module).origin).read_text(encoding="utf-8")
    return ast.get_docstring(ast.parse(source)).splitlines()[0]


def modules(package: str) -> list[list[str]]:
    """In the order of the import contract, from the lowest layer."""
    contracts = tomllib.loads(_PROJECT.read_text(encoding="utf-8"))["tool"]["importlinter"]["contracts"]
    [layers] = [contract["layers"] for contract in contracts if contract.get("containers") == [package]]
    names = [name for layer in reversed(layers) for name in layer.split(" | ")]
    return [[f"In `{package}`", "Job"], *([f"`{name}`", _summary(f"{package}.{name}")] for name in names)]
