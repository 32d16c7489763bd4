"""Smaller measurements that the manual shows. Each gives a few tables, which are stored as they come."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from benchmarks.published.scores import RESULTS
from simaz_agent import reproduce
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.tables import Table, format_rows
from simaz_agent.storage import read_json, write_json

STORED = RESULTS / "studies"
IMAGES = Path(__file__).parents[2] / "docs" / "images"
_OF_THE_PAPER = ("transfer", "dubins_tag", "sda_custody", "search_budget", "value_error")
# Each is a script of `benchmarks` with a function `tables`. Those of the second line need an idle machine.
_SCRIPTS = (
    *("sda_realism", "custody_contest", "custody_limits", "shipped_safety"),
    *("shipped_bounds", "calibration", "environments", "against_mctx", "solving"),
)


def _as_tables(stored: list[dict]) -> list[Table]:
    def cell(item: str | list[float]) -> str | Estimate:
        return item if isinstance(item, str) else Estimate(*item)

    return [Table(one["title"], one["header"], [list(map(cell, row)) for row in one["rows"]]) for one in stored]


def _reproduced(experiment: str) -> list[Table]:
    with tempfile.TemporaryDirectory() as folder:
        reproduce(experiment, folder, threads=1)
        if experiment == "transfer":
            shutil.copy(Path(folder) / "heat_map.png", IMAGES)
        return _as_tables(read_json("reproduction", Path(folder) / "reproduction.json")["tables"])


def _scripted(name: str) -> list[Table]:
    return import_module(f"benchmarks.{name}").tables()


STUDIES: dict[str, Callable[[], list[Table]]] = {
    **{f"paper_{experiment}": partial(_reproduced, experiment) for experiment in _OF_THE_PAPER},
    **{name: partial(_scripted, name) for name in _SCRIPTS},
}


def measure_study(name: str) -> None:
    STORED.mkdir(exist_ok=True)
    write_json("study", {"tables": [table._asdict() for table in STUDIES[name]()]}, STORED / f"{name}.json")


def study(name: str, place: str = "0") -> list[list[str]]:
    """One of its tables. The title fills an empty corner."""
    table = _as_tables(read_json("study", STORED / f"{name}.json")["tables"])[int(place)]
    return format_rows(table._replace(header=[table.header[0] or table.title, *table.header[1:]]))
