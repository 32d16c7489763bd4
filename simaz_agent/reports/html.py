"""The report as one HTML file that loads nothing else."""

import base64
import json
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2

from simaz_agent.evaluation.results import Results
from simaz_agent.records import Exploit, SeatResponse
from simaz_agent.reports import captions, figures, glossary, tables
from simaz_agent.reports.conclusion import conclude, explain_intervals
from simaz_agent.reports.figures import Chart, Gallery
from simaz_agent.reports.replays import Link
from simaz_agent.storage import FORMAT_VERSION
from simaz_envs.settings import abridged

_MOST_STEPS = 100  # Of a line of play.


class _ShadedTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[tuple[str, float]]]  # Each cell's text, and its shade from -1 to 1.


class _WeaknessSection(NamedTuple):
    charts: list[Chart]
    tables: list[_ShadedTable]


class _ExploitSection(NamedTuple):
    table: _ShadedTable
    plans: list[_ShadedTable]
    budget: str
    charts: list[Chart]
    weaknesses: list[_WeaknessSection]


def _table(table: tables.Table, heat: bool = False, full_shade: float | None = None) -> _ShadedTable:
    """With `heat`, a cell that surely differs from 0 is shaded. By default the largest has the full shade."""

    def shade(cell: tables.Cell) -> float:
        return cell.mean if heat and tables.is_played(cell) and abs(cell.mean) > cell.interval else 0.0

    means = [list(map(shade, row)) for row in table.rows]
    largest = full_shade or max((abs(mean) for row in means for mean in row), default=0.0) or 1.0
    header, *texts = tables.format_rows(table)
    rows = [[(text, mean / largest) for text, mean in zip(*row, strict=True)] for row in zip(texts, means, strict=True)]
    return _ShadedTable(table.title, header, rows)


def _weakness(seat: SeatResponse, charts: list[Chart]) -> _WeaknessSection:
    listed = [tables.worst_line_table(seat, _MOST_STEPS)]
    if "largest_losses" in seat:
        listed.append(tables.largest_losses_table(seat))
    return _WeaknessSection(charts, [_table(table) for table in listed])


def _exploit(gallery: Gallery, exploit: Exploit, players: list[str]) -> _ExploitSection:
    agent, seats = exploit["agent"], exploit["seats"]
    return _ExploitSection(
        table=_table(tables.exploit_table(exploit)),
        plans=[_table(table) for table in tables.plan_tables(exploit)],
        budget=tables.describe_budget(exploit),
        charts=[figures.responder_chart(gallery, agent, seat) for seat in seats if seat["curves"]],
        weaknesses=[
            _weakness(seat, figures.weakness_charts(gallery, agent, seat, players)) for seat in seats if "worst" in seat
        ],
    )


def _render(**content: Any) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    content |= {"format_version": FORMAT_VERSION, "citations": [glossary.SOFTWARE, glossary.PAPER]}
    without_images = template.render(base64=lambda svg: "", **content | {"settings": ""})
    terms = glossary.terms_in(without_images) | content["agents"]
    return template.render(base64=lambda svg: base64.b64encode(svg).decode(), terms=terms, **content)


def exploit_as_html(exploit: Exploit, players: list[str], replays: Sequence[Link], gallery: Gallery) -> str:
    game = exploit["game"]
    return _render(
        game=game["game"],
        description=captions.describe_exploit(exploit),
        notes=game.get("caveats", ()),
        conclusion=f"{exploit['agent']}: {exploit['verdict'].removesuffix('.')}.",
        certainty=tables.explain_exploit_intervals(exploit),
        agents={},
        replays=replays,
        exploits=[_exploit(gallery, exploit, players)],
        settings=json.dumps(abridged(game), indent=2, ensure_ascii=False),
    )


def as_html(results: Results, replays: Sequence[Link], gallery: Gallery) -> str:
    settings = {
        **results.game,
        "benchmark": results.benchmark,
        "agents": dict(zip(results.names, results.options, strict=True)),
    }
    return _render(
        game=results.game["game"],
        description=" ".join(captions.describe(results)),
        notes=captions.notes(results),
        conclusion=conclude(results),
        certainty=explain_intervals(results),
        agents=glossary.built_in_agents(results.names, results.entries),
        replays=replays,
        efforts=[_table(table) for table in tables.effort_tables(results)],
        rankings=[_table(table) for table in tables.ranking_tables(results)],
        utilities=[_table(table, heat=True) for table in reversed(tables.utility_tables(results))],
        outcomes=[_table(table, heat=True, full_shade=1) for table in tables.outcome_tables(results)],
        leaderboards=[_table(table) for table in tables.leaderboard_tables(results)],
        guarantees=[_table(table) for table in tables.guarantee_tables(results)],
        nash_conv_charts=figures.nash_conv_charts(gallery, results),
        curves=figures.learning_charts(gallery, results),
        budgets=figures.search_charts(gallery, results),
        exploits=[_exploit(gallery, exploit, results.game["players"]) for exploit in results.exploits],
        settings=json.dumps(abridged(settings), indent=2, ensure_ascii=False),
    )
