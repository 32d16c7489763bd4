"""Line charts with 95% bands, as Matplotlib figures."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.records import LineStep, LossMap
from simaz_agent.reports.tables import printable

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's.
_LINES = ("-o", "--s", "-.D")  # The next, each time that the colours run out.


class Point(NamedTuple):
    x: float
    score: Estimate
    is_lower_bound: bool = False


def line_chart(
    series: Mapping[str, Sequence[Point]], x_label: str, title: str, styles: dict[str, int], is_nash_conv: bool = False
) -> Figure:
    """`styles` numbers the names of a report's figures so far, so that each looks the same in all. It gains these."""
    figure = Figure(figsize=(5.2, 3.8), layout="constrained")
    axes = figure.subplots()
    lines = []
    spread = []
    for name, points in series.items():
        at = np.array([point.x for point in points])
        mean = np.array([point.score.mean for point in points])
        interval = np.array([point.score.interval for point in points])
        turn, index = divmod(styles.setdefault(name, len(styles)), len(_COLOURS))
        colour = _COLOURS[index]
        style = ":^" if points[0].is_lower_bound else _LINES[turn % len(_LINES)]
        lines += axes.plot(at, mean, style, color=colour, ms=3.5)
        axes.fill_between(at, mean - interval, mean + interval, color=colour, alpha=0.15, lw=0)
        spread += at.tolist()
    axes.set(xscale="log", xlabel=x_label, ylabel="NashConv" if is_nash_conv else "utility")
    if is_nash_conv and min(means := [point.score.mean for points in series.values() for point in points]) > 0:
        axes.set(yscale="log", ylim=(min(means) / 1.5, max(means) * 1.5))  # A band may reach below 0.
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if max(means) > 300 * min(means) else (1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if max(spread) > 300 * min(spread) else (1, 2, 5)))
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if max(spread) >= 1e4 else "{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    names = [printable(name) + (" (lower bound)" if own[0].is_lower_bound else "") for name, own in series.items()]
    for label in figure.legend(
        lines,
        names,
        loc="outside lower center",
        ncols=3 if max(map(len, names)) <= 22 else 2,
        frameon=False,
        fontsize=8,
    ).get_texts():
        label.set_parse_math(False)
    return figure


def heat_maps(panels: Mapping[str, Any], columns: Sequence[float], rows: Sequence[float]) -> Figure:
    """Annotated matrices side by side, on one colour scale: blue above 0, red below."""
    figure = Figure(figsize=(4.8 * len(panels), 4.2), layout="constrained")
    limit = np.abs(list(panels.values())).max()
    for axes, (title, values) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        axes.imshow(values, cmap="RdBu", vmin=-limit, vmax=limit, aspect="auto")
        axes.set_xticks(range(len(columns)), [f"{value:g}" for value in columns])
        axes.set_yticks(range(len(rows)), [f"{value:g}" for value in rows])
        axes.set_title(title, fontsize=11)
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, f"{value:.3f}", ha="center", va="center", color=colour, fontsize=9)
    return figure


def path_chart(line: Sequence[LineStep], players: Sequence[str], title: str) -> Figure:
    """Both players' positions along a line of play. Rings mark the steps at which the agent lost value."""
    figure = Figure(figsize=(5.2, 4.2), layout="constrained")
    axes, places = figure.subplots(), np.array([move["positions"] for move in line])  # [T, 2, 2]
    losses = np.array([move.get("loss", 0.0) for move in line])
    drawn = [axes.plot(*places[:, seat].T, "-o", color=_COLOURS[seat], ms=3)[0] for seat in (0, 1)]
    for seat in (0, 1):
        axes.plot(*places[0, seat], "s", color=_COLOURS[seat], ms=8)
        axes.plot(*places[losses > 0.1 * losses.max(), seat].T, "o", color="black", fillstyle="none", ms=16)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    for label in axes.legend(drawn, list(map(printable, players)), frameon=False, fontsize=8).get_texts():
        label.set_parse_math(False)
    return figure


def loss_chart(losses: LossMap, title: str) -> Figure:
    figure = Figure(figsize=(5.2, 4.2), layout="constrained")
    axes = figure.subplots()
    left, right, bottom, top = losses["extent"]
    image = axes.imshow(
        np.array(losses["mean"], float), "OrRd", vmin=0, origin="lower", extent=(left, right, bottom, top)
    )
    figure.colorbar(image, label="mean loss of one move")
    axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    return figure
