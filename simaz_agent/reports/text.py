"""Plain-text outputs: the terminal and CSV."""

import csv
import io
import sys
from functools import partial

from simaz_agent.evaluation.results import Results
from simaz_agent.reports.tables import (
    Table,
    describe,
    effort_tables,
    exploit_table,
    format_rows,
    is_played,
    leaderboard_tables,
    notes,
    printable,
    ranking_table,
    utility_tables,
)
from simaz_agent.storage import FORMAT_VERSION, inert

_PLAINER = {"±": "+/-", "–": "-", "−": "-", "µ": "u"}


def for_terminal(text: str) -> str:
    """`text` in characters that standard output can encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def shown(char: str) -> str:
        return char if char.encode(encoding, "ignore") else _PLAINER.get(char, ascii(char)[1:-1])

    return text if text.isascii() else "".join(map(shown, text))


def format_table(table: Table, error: str = "interval") -> str:
    rows = [[for_terminal(cell) for cell in row] for row in format_rows(table, error)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            [row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))]
        )
        for row in rows
    ]
    return "\n".join([for_terminal(printable(table.title)), lines[0], "-" * len(lines[0]), *lines[1:]])


def format_results(results: Results) -> str:
    """Lay results out for a terminal.

    Args:
        results: From `cross_play`, `benchmark` or `load_results`.

    Returns:
        The tables, with standard errors, in characters that standard output can encode.
    """
    blocks = [for_terminal(f"{printable(describe(results))}\nEach cell is a mean ± its standard error.")]
    blocks += [for_terminal(printable(f"Note: {note}.")) for note in notes(results)]
    tables = [*effort_tables(results), *utility_tables(results), ranking_table(results), *leaderboard_tables(results)]
    tables += map(exploit_table, results.exploits)
    return "\n\n".join(blocks + [format_table(table, "standard_error") for table in tables])


def as_csv(results: Results) -> str:
    """One row per measure and ordered pair, and one per agent of the leaderboard."""
    measures = {"utility": results.utility, "seat_balanced": results.seat_balanced}
    measures |= {name: partial(results.outcome, name) for name in results.outcomes}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["measure", "row", "column", "mean", "standard_error", "interval_95", "format_version"])
    for name, measure in measures.items():
        for row in results.names:
            for column in results.names:
                numbers = score if is_played(score := measure(row, column)) else ("",) * 3
                writer.writerow([inert(name), inert(row), inert(column), *numbers, FORMAT_VERSION])
    for place in results.leaderboard():
        measure_name = f"nash_conv_{place.kind.replace(' ', '_')}"
        writer.writerow([measure_name, inert(place.name), "", *place.nash_conv, FORMAT_VERSION])
    return text.getvalue()
