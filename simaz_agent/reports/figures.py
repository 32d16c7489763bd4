"""The figures of a report. Each is drawn once, and shown in the page and stored as a file of its own."""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple, TypeVar

import matplotlib
from matplotlib.figure import Figure

from simaz_agent.evaluation.leaderboard import LOWER_BOUND
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.records import BudgetPoint, CurvePoint, NashConvBudgetPoint, NashConvPoint, SeatResponse, Spent
from simaz_agent.reports.captions import marked
from simaz_agent.reports.plots import Point, line_chart, loss_chart, path_chart
from simaz_agent.reports.tables import printable
from simaz_agent.storage import write_atomically

_QUERIES = "queries per decision"
_LONGEST_STEM = 100
_Played = TypeVar("_Played", CurvePoint, BudgetPoint)
_Measured = TypeVar("_Measured", NashConvPoint, NashConvBudgetPoint)


class Chart(NamedTuple):
    svg: bytes
    description: str


class Gallery:
    """Turns figures into charts, and keeps them for `write`."""

    def __init__(self, caption: str) -> None:
        self._caption = printable(caption)
        self._files: dict[str, bytes] = {}
        self.styles: dict[str, int] = {}  # As in `line_chart`.

    def add(self, figure: Figure, description: str) -> Chart:
        stem = re.sub(r"[^a-z0-9]+", "-", description.lower()).strip("-")[:_LONGEST_STEM]
        stems = chain([stem], (f"{stem}-{number}" for number in count(2)))
        stem = next(one for one in stems if f"{one}.svg" not in self._files)
        svg, pdf = io.BytesIO(), io.BytesIO()
        # Many publishers refuse Matplotlib's own kind of font. The salt makes a file the same each time.
        with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "simaz"}):
            figure.savefig(svg, format="svg", metadata={"Date": None, "Description": self._caption})
            figure.set_layout_engine("none")  # It is laid out by now.
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Subject": self._caption})
        self._files |= {f"{stem}.svg": svg.getvalue(), f"{stem}.pdf": pdf.getvalue()}
        return Chart(svg.getvalue(), description)

    def write(self, folder: Path) -> None:
        for name, content in self._files.items():
            folder.mkdir(exist_ok=True)
            write_atomically(folder / name, content)


def _effort_axes(results: Results) -> dict[str, Callable[[Spent], float]]:
    """Under a budget in steps the learners need not have had a core each, so their times cannot be compared."""
    by_calls: dict[str, Callable[[Spent], float]] = {"simulator calls": lambda point: point["simulator_calls"]}
    return (
        by_calls if "steps" in results.benchmark else {"training seconds": lambda point: point["seconds"], **by_calls}
    )


def _series(named_points: Iterable[tuple[str, Point]]) -> dict[str, list[Point]]:
    """The axis is logarithmic, and a user's learner need not count its calls, so points at 0 are left out."""
    series = defaultdict(list)
    for name, point in named_points:
        if point.x > 0:
            series[name].append(point)
    return series


def _by_opponent(
    gallery: Gallery, results: Results, points: Sequence[_Played], axes: Mapping[str, Callable[[_Played], float]]
) -> Iterator[Chart]:
    for opponent in dict.fromkeys(point["opponent"] for point in points):
        own = [point for point in points if point["opponent"] == opponent]
        title = f"Seat-balanced against {opponent}"
        for label, x_of in axes.items():
            if series := _series((point["agent"], Point(x_of(point), Estimate.of(point))) for point in own):
                yield gallery.add(
                    line_chart(series, label, marked(title, results), gallery.styles), f"{title}, by {label}"
                )


def learning_charts(gallery: Gallery, results: Results) -> list[Chart]:
    return list(_by_opponent(gallery, results, results.curves, _effort_axes(results)))


def search_charts(gallery: Gallery, results: Results) -> list[Chart]:
    return list(_by_opponent(gallery, results, results.budgets, {_QUERIES: lambda point: point["queries"]}))


def _nash_convs(
    gallery: Gallery, results: Results, points: Sequence[_Measured], axes: Mapping[str, Callable[[_Measured], float]]
) -> Iterator[Chart]:
    def named(point: _Measured, x: float) -> tuple[str, Point]:
        return point["agent"], Point(x, Estimate.of(point), point["kind"] == LOWER_BOUND)

    for label, x_of in axes.items():
        if series := _series(named(point, x_of(point)) for point in points):
            title = f"NashConv by {label}"
            yield gallery.add(
                line_chart(series, label, marked(title, results), gallery.styles, is_nash_conv=True), title
            )


def nash_conv_charts(gallery: Gallery, results: Results) -> list[Chart]:
    if "opponents" in results.benchmark:  # A sweep has no curves.
        return []
    return [
        *_nash_convs(gallery, results, results.nash_convs, _effort_axes(results)),
        *_nash_convs(gallery, results, results.nash_conv_budgets, {_QUERIES: lambda point: point["queries"]}),
    ]


def responder_chart(gallery: Gallery, agent: str, seat: SeatResponse) -> Chart:
    series = {
        name: [Point(point["states"], Estimate.of(point)) for point in curve] for name, curve in seat["curves"].items()
    }
    label, title = "states played or searched", f"Responders as {seat['player']}"
    return gallery.add(line_chart(series, label, title, {}), f"{agent}: {title}, by {label}")


def weakness_charts(gallery: Gallery, agent: str, seat: SeatResponse, players: list[str]) -> list[Chart]:
    line = seat["worst"]["line"]
    charts = []
    if "positions" in line[0]:
        title = f"The worst line against {seat['player']}; squares mark the starts"
        charts.append(gallery.add(path_chart(line, players, title), f"{agent}: {title}"))
    for player, losses in seat.get("maps", {}).items():
        title = f"Its losses to {seat['player']}, by the place of {player}"
        charts.append(gallery.add(loss_chart(losses, title), f"{agent}: {title}"))
    return charts
