"""Tables for the terminal."""

import sys

from simaz_agent.evaluation.results import Results
from simaz_agent.reports.captions import describe, notes
from simaz_agent.reports.conclusion import conclude, explain_intervals
from simaz_agent.reports.tables import (
    Table,
    effort_tables,
    exploit_table,
    format_rows,
    guarantee_tables,
    leaderboard_tables,
    printable,
    ranking_tables,
    utility_tables,
)

_PLAINER = {"±": "+/-", "–": "-", "−": "-", "µ": "u"}


def for_terminal(text: str) -> str:
    """`text` in characters that standard output can encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def shown(char: str) -> str:
        return char if char.encode(encoding, "ignore") else _PLAINER.get(char, ascii(char)[1:-1])

    return text if text.isascii() else "".join(map(shown, text))


def format_table(table: Table) -> str:
    rows = [[for_terminal(cell) for cell in row] for row in format_rows(table)]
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
        What was run, the tables and their conclusion, in characters that standard output can encode.
    """
    heading = [*map(printable, describe(results)), explain_intervals(results)]
    blocks = [for_terminal("\n".join(heading))]
    blocks += [for_terminal(printable(f"Note: {note}.")) for note in notes(results)]
    tables = [*effort_tables(results), *utility_tables(results), *ranking_tables(results), *leaderboard_tables(results)]
    tables += [*guarantee_tables(results), *map(exploit_table, results.exploits)]
    blocks += map(format_table, tables)
    return "\n\n".join([*blocks, for_terminal(conclude(results))])
