"""A benchmark's results without their episodes, as a CSV file that is small enough for the repository."""

import csv
import math
from collections.abc import Iterable, Iterator
from itertools import permutations
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.captions import caption
from simaz_agent.storage import FORMAT_VERSION, check_version

RESULTS = Path(__file__).parents[1] / "results"
STORED = RESULTS / "equal_time"


class Row(NamedTuple):
    measure: str
    agent: str = ""
    opponent: str = ""
    value: float = math.nan
    standard_error: float = math.nan
    interval_95: float = math.nan
    text: str = ""

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.standard_error, self.interval_95)


def _rows(results: Results) -> Iterator[Row]:
    yield Row("caption", text=caption(results))
    for agent, opponent in permutations(results.names, 2):
        yield Row("seat_balanced", agent, opponent, *results.seat_balanced(agent, opponent))
    for agent, seconds in zip(results.names, results.seconds_per_decision, strict=True):
        yield Row("microseconds", agent, value=1e6 * seconds)
    for learner, runs in results.benchmark["effort"].items():
        yield Row("simulator_calls", learner, value=fmean(run["simulator_calls"] for run in runs))
    for place in results.leaderboard():
        yield Row("nash_conv", place.name, "", *place.nash_conv, place.kind)
        yield Row(
            "rank", place.name, text=f"{place.best}–{place.worst}" if place.worst > place.best else f"{place.best}"
        )
        yield Row("leaderboard_microseconds", place.name, value=1e6 * place.seconds_per_decision)
    for one in results.guarantees():
        yield Row("guarantee", one.name, "", *one.custody, one.kind)
        yield Row("guarantee_floor", one.name, "", *one.floor)
        yield Row("guarantee_over_heuristic", one.name, "", *one.over_heuristic)
        yield Row("nash_conv_lower_bound", one.name, "", *one.nash_conv)


def _cell(item: str | float) -> str:
    if isinstance(item, str):
        return item
    return "" if math.isnan(item) else f"{item:.6g}"


def write_rows(rows: Iterable[Row], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Row._fields, "format_version"])
        writer.writerows([*map(_cell, row), FORMAT_VERSION] for row in rows)


def write_scores(results: Results, path: Path) -> None:
    write_rows(_rows(results), path)


def read_scores(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        lines = list(csv.reader(file))[1:]
    rows = []
    for measure, agent, opponent, *numbers, text, version in lines:
        check_version(int(version), path)
        rows.append(Row(measure, agent, opponent, *(float(number or "nan") for number in numbers), text))
    return rows


def measured(path: Path, measure: str, opponent: str = "") -> dict[str, Row]:
    """By agent, in the stored order."""
    return {row.agent: row for row in read_scores(path) if (row.measure, row.opponent) == (measure, opponent)}
