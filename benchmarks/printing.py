"""How a script shows the tables that it has measured."""

from collections.abc import Iterable

from simaz_agent.reports.tables import Table
from simaz_agent.reports.text import format_table


def show(tables: Iterable[Table]) -> None:
    print("\n\n".join(map(format_table, tables)))
