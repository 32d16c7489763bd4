"""The report as one HTML file that loads nothing else."""

import base64
import io
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

import jinja2
from matplotlib.figure import Figure

from simaz_agent.evaluation.leaderboard import LOWER_BOUND
from simaz_agent.evaluation.results import Results
from simaz_agent.reports import tables
from simaz_agent.reports.plots import line_chart, loss_chart, path_chart
from simaz_agent.reports.replays import Link
from simaz_agent.storage import FORMAT_VERSION
from simaz_envs.settings import abridged

_MOST_STEPS = 100  # Of a line of play.
_EFFORT_AXES = {"seconds": "training seconds", "simulator_calls": "simulator calls"}


def _table(table: tables.Table, heat: bool = False) -> dict[str, Any]:
    """Header, and rows of (text, shade). A shade runs from -1 to 1."""
    means = [[cell.mean if heat and tables.is_played(cell) else 0.0 for cell in row] for row in table.rows]
    largest = max((abs(mean) for row in means for mean in row), default=0.0) or 1.0
    header, *texts = tables.format_rows(table)
    rows = [[(text, mean / largest) for text, mean in zip(*row, strict=True)] for row in zip(texts, means, strict=True)]
    return {"title": table.title, "header": header, "rows": rows}


def _picture(figure: Figure, description: str) -> dict[str, str]:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return {"svg": base64.b64encode(picture.getvalue()).decode(), "description": description}


def _chart(series: dict[str, list[dict[str, Any]]], x: str, x_label: str, title: str) -> dict[str, str]:
    return _picture(line_chart(series, x, x_label, title), f"{title}, by {x_label}")


def _group(points: Iterable[dict[str, Any]], key: str) -> dict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for point in points:
        groups[point[key]].append(point)
    return groups


def _charts_by_opponent(points: list[dict[str, Any]], axes: dict[str, str]) -> list[dict[str, str]]:
    return [
        _chart(series, x, label, f"Seat-balanced against {opponent}")
        for opponent, own in _group(points, "opponent").items()
        for x, label in axes.items()
        if (
            series := _group((point for point in own if point[x] > 0), "agent")
        )  # A user's learner need not count calls.
    ]


def _nash_conv_charts(points: list[dict[str, Any]]) -> list[dict[str, str]]:
    marked = [point | {"agent": point["agent"] + " (lower bound)" * (point["kind"] == LOWER_BOUND)} for point in points]
    return [
        _picture(line_chart(series, x, label, f"NashConv by {label}", is_nash_conv=True), f"NashConv by {label}")
        for x, label in _EFFORT_AXES.items()
        if (series := _group((point for point in marked if point[x] > 0), "agent"))
    ]


def _weakness(seat: dict[str, Any], players: list[str]) -> dict[str, Any]:
    line, pictures = seat["worst"]["line"], []
    if "positions" in line[0]:
        title = f"The worst line against {seat['player']}, from the squares"
        pictures.append(_picture(path_chart(line, players, title), title))
    for player, losses in seat.get("maps", {}).items():
        title = f"Its losses to {seat['player']}, by the place of {player}"
        pictures.append(_picture(loss_chart(losses, title), title))
    listed = [tables.largest_losses_table(seat)] if "largest_losses" in seat else []
    return {
        "charts": pictures,
        "tables": [_table(table) for table in (tables.worst_line_table(seat, _MOST_STEPS), *listed)],
    }


def _exploit(exploit: dict[str, Any], players: list[str]) -> dict[str, Any]:
    seats = exploit["seats"]
    return {
        "table": _table(tables.exploit_table(exploit)),
        "budget": tables.describe_budget(exploit),
        "charts": [
            _chart(one["curves"], "states", "states played or searched", f"Responders as {one['player']}")
            for one in seats
            if one["curves"]
        ],
        "weaknesses": [_weakness(seat, players) for seat in seats if "worst" in seat],
    }


def _render(**content: Any) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.render(format_version=FORMAT_VERSION, **content)


def exploit_as_html(exploit: dict[str, Any], players: list[str], replays: Sequence[Link]) -> str:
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
        budgets=_charts_by_opponent(results.budgets, {"queries": "queries per decision"}),
        exploits=[_exploit(exploit, results.game["players"]) for exploit in results.exploits],
        settings=json.dumps(abridged(settings), indent=2, ensure_ascii=False),
    )
