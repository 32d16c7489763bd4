"""The report as one HTML file that loads nothing else."""

import base64
import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple, TypeVar

import jinja2
from matplotlib.figure import Figure

from simaz_agent.evaluation.leaderboard import LOWER_BOUND
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.records import BudgetPoint, CurvePoint, Exploit, NashConvPoint, SeatResponse, Spent
from simaz_agent.reports import tables
from simaz_agent.reports.plots import Point, line_chart, loss_chart, path_chart
from simaz_agent.reports.replays import Link
from simaz_agent.storage import FORMAT_VERSION
from simaz_envs.settings import abridged

_MOST_STEPS = 100  # Of a line of play.
_EFFORT_AXES: dict[str, Callable[[Spent], float]] = {
    "training seconds": lambda point: point["seconds"],
    "simulator calls": lambda point: point["simulator_calls"],
}
_BUDGET_AXES: dict[str, Callable[[BudgetPoint], float]] = {"queries per decision": lambda point: point["queries"]}
_Played = TypeVar("_Played", CurvePoint, BudgetPoint)


class _ShadedTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[tuple[str, float]]]  # Each cell's text, and its shade from -1 to 1.


class _Chart(NamedTuple):
    svg: str  # In base 64.
    description: str


class _WeaknessSection(NamedTuple):
    charts: list[_Chart]
    tables: list[_ShadedTable]


class _ExploitSection(NamedTuple):
    table: _ShadedTable
    budget: str
    charts: list[_Chart]
    weaknesses: list[_WeaknessSection]


def _table(table: tables.Table, heat: bool = False) -> _ShadedTable:
    means = [[cell.mean if heat and tables.is_played(cell) else 0.0 for cell in row] for row in table.rows]
    largest = max((abs(mean) for row in means for mean in row), default=0.0) or 1.0
    header, *texts = tables.format_rows(table)
    rows = [[(text, mean / largest) for text, mean in zip(*row, strict=True)] for row in zip(texts, means, strict=True)]
    return _ShadedTable(table.title, header, rows)


def _chart(figure: Figure, description: str) -> _Chart:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return _Chart(base64.b64encode(picture.getvalue()).decode(), description)


def _series(named_points: Iterable[tuple[str, Point]]) -> dict[str, list[Point]]:
    """The axis is logarithmic, and a user's learner need not count its calls, so points at 0 are left out."""
    series = defaultdict(list)
    for name, point in named_points:
        if point.x > 0:
            series[name].append(point)
    return series


def _utility_chart(series: Mapping[str, Sequence[Point]], x_label: str, title: str) -> _Chart:
    return _chart(line_chart(series, x_label, title), f"{title}, by {x_label}")


def _charts_by_opponent(points: Sequence[_Played], axes: Mapping[str, Callable[[_Played], float]]) -> list[_Chart]:
    charts = []
    for opponent in dict.fromkeys(point["opponent"] for point in points):
        own = [point for point in points if point["opponent"] == opponent]
        for label, x_of in axes.items():
            if series := _series((point["agent"], Point(x_of(point), Estimate.of(point))) for point in own):
                charts.append(_utility_chart(series, label, f"Seat-balanced against {opponent}"))
    return charts


def _nash_conv_charts(points: Sequence[NashConvPoint]) -> list[_Chart]:
    def named(point: NashConvPoint, x: float) -> tuple[str, Point]:
        is_bound = point["kind"] == LOWER_BOUND
        name = f"{point['agent']} (lower bound)" if is_bound else point["agent"]
        return name, Point(x, Estimate.of(point), is_bound)

    charts = []
    for label, x_of in _EFFORT_AXES.items():
        if series := _series(named(point, x_of(point)) for point in points):
            title = f"NashConv by {label}"
            charts.append(_chart(line_chart(series, label, title, is_nash_conv=True), title))
    return charts


def _responder_chart(seat: SeatResponse) -> _Chart:
    series = {
        name: [Point(point["states"], Estimate.of(point)) for point in curve] for name, curve in seat["curves"].items()
    }
    return _utility_chart(series, "states played or searched", f"Responders as {seat['player']}")


def _weakness(seat: SeatResponse, players: list[str]) -> _WeaknessSection:
    line = seat["worst"]["line"]
    charts = []
    if "positions" in line[0]:
        title = f"The worst line against {seat['player']}, from the squares"
        charts.append(_chart(path_chart(line, players, title), title))
    for player, losses in seat.get("maps", {}).items():
        title = f"Its losses to {seat['player']}, by the place of {player}"
        charts.append(_chart(loss_chart(losses, title), title))
    listed = [tables.worst_line_table(seat, _MOST_STEPS)]
    if "largest_losses" in seat:
        listed.append(tables.largest_losses_table(seat))
    return _WeaknessSection(charts, [_table(table) for table in listed])


def _exploit(exploit: Exploit, players: list[str]) -> _ExploitSection:
    return _ExploitSection(
        table=_table(tables.exploit_table(exploit)),
        budget=tables.describe_budget(exploit),
        charts=[_responder_chart(seat) for seat in exploit["seats"] if seat["curves"]],
        weaknesses=[_weakness(seat, players) for seat in exploit["seats"] if "worst" in seat],
    )


def _render(**content: Any) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.render(format_version=FORMAT_VERSION, **content)


def exploit_as_html(exploit: Exploit, players: list[str], replays: Sequence[Link]) -> str:
    game = exploit["game"]
    return _render(
        game=game["game"],
        description=f"{tables.game_title(game)}.",
        notes=game.get("caveats", ()),
        one_seed=True,
        replays=replays,
        exploits=[_exploit(exploit, players)],
        settings=json.dumps(abridged(game), indent=2, ensure_ascii=False),
    )


def as_html(results: Results, replays: Sequence[Link]) -> str:
    settings = {
        **results.game,
        "benchmark": results.benchmark,
        "agents": dict(zip(results.names, results.options, strict=True)),
    }
    return _render(
        game=results.game["game"],
        description=tables.describe(results),
        benchmark=results.benchmark,
        notes=tables.notes(results),
        one_seed=max(map(len, results.options)) == 1,
        replays=replays,
        efforts=[_table(table) for table in tables.effort_tables(results)],
        ranking=_table(tables.ranking_table(results)),
        utilities=[_table(table, heat=True) for table in reversed(tables.utility_tables(results))],
        outcomes=[_table(table, heat=True) for table in tables.outcome_tables(results)],
        leaderboards=[_table(table) for table in tables.leaderboard_tables(results)],
        nash_conv_charts=_nash_conv_charts(results.nash_convs),
        curves=_charts_by_opponent(results.curves, _EFFORT_AXES),
        budgets=_charts_by_opponent(results.budgets, _BUDGET_AXES),
        exploits=[_exploit(exploit, results.game["players"]) for exploit in results.exploits],
        settings=json.dumps(abridged(settings), indent=2, ensure_ascii=False),
    )
