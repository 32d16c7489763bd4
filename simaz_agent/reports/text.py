"""Plain-text outputs: the terminal, CSV and LaTeX."""

import csv
import io
from functools import partial

from simaz_agent.evaluation.results import Results
from simaz_agent.reports.tables import (
    Cell,
    Table,
    describe,
    exploit_table,
    format_rows,
    printable,
    ranking_table,
    utility_tables,
)
from simaz_agent.storage import FORMAT_VERSION

_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # After a line break, these would be its arguments.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "–": "--"}
)


def format_table(table: Table, error: str = "interval") -> str:
    rows = format_rows(table, error)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            [row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))]
        )
        for row in rows
    ]
    return "\n".join([printable(table.title), lines[0], "-" * len(lines[0]), *lines[1:]])


def format_results(results: Results) -> str:
    """The terminal tables."""
    blocks = [f"{printable(describe(results))}\nEach cell is a mean ± its standard error."]
    tables = [*utility_tables(results), ranking_table(results), *map(exploit_table, results.exploits)]
    return "\n\n".join(blocks + [format_table(table, "standard_error") for table in tables])


def _inert(name: str) -> str:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) or name[0] in "\t\r" else name


def as_csv(results: Results) -> str:
    """One row per measure and ordered pair."""
    measures = {"utility": results.utility, "seat_balanced": results.seat_balanced}
    measures |= {name: partial(results.outcome, name) for name in results.outcomes}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["measure", "row", "column", "mean", "standard_error", "interval_95", "format_version"])
    for name, measure in measures.items():
        for row in results.names:
            for column in results.names:
                writer.writerow([_inert(name), _inert(row), _inert(column), *measure(row, column), FORMAT_VERSION])
    return text.getvalue()


def _latex_cell(text: str, is_number: bool) -> str:
    return "$" + text.replace("±", r"\pm") + "$" if is_number else text.translate(_LATEX)


def as_latex(results: Results) -> str:
    """Both utility matrices in one table."""
    width = len(results.names) + 1
    caption = printable(describe(results)) + " Means ± half the 95% interval."
    lines = [
        rf"% format_version {FORMAT_VERSION}; needs \usepackage{{booktabs}}",
        r"\begin{table}",
        r"\centering\small",
    ]
    lines += [rf"\caption{{{caption.translate(_LATEX)}}}", rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\toprule"]
    for table in utility_tables(results):
        lines += [rf"\multicolumn{{{width}}}{{c}}{{{printable(table.title).translate(_LATEX)}}} \\", r"\midrule"]
        for cells, texts in zip([list[Cell](table.header), *table.rows], format_rows(table), strict=True):
            row = (_latex_cell(text, not isinstance(cell, str)) for cell, text in zip(cells, texts, strict=True))
            lines.append(" & ".join(row) + r" \\")
        lines.append(r"\midrule")
    return "\n".join([*lines[:-1], r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])
