"""Fills in each table of the manual that follows a line such as `<!-- generated: comparison dubins_tag -->`."""

import re
from collections.abc import Callable
from pathlib import Path

from benchmarks.published.score_tables import comparison, guarantees, headline, leaderboard, safest
from benchmarks.published.setting_tables import game_settings, search_settings, training_settings, tuned_defaults
from benchmarks.published.shipped_guarantees import shipped_guarantees
from benchmarks.published.shipped_tables import baselines, shipped, shipped_continuous
from benchmarks.published.source_tables import flags, modules, shipped_models
from benchmarks.published.studies import study

_ROOT = Path(__file__).parents[2]
PAGES = [_ROOT / "README.md", *sorted((_ROOT / "docs").glob("*.md"))]
_TABLES: dict[str, Callable[..., list[list[str]]]] = {
    table.__name__: table
    for table in (
        *(comparison, guarantees, headline, leaderboard, safest, study),
        *(baselines, shipped, shipped_continuous, shipped_guarantees),
        *(game_settings, search_settings, training_settings, tuned_defaults),
        *(flags, modules, shipped_models),
    )
}
MARKED_TABLE = re.compile(r"^(<!-- generated: (.*) -->\n\n)(?:\|.*\n)*", re.MULTILINE)


def _markdown(rows: list[list[str]]) -> str:
    header, *body = ("| " + " | ".join(row) + " |\n" for row in rows)
    return "".join([header, "|---" * len(rows[0]) + "|\n", *body])


def with_tables(text: str) -> str:
    def filled(match: re.Match[str]) -> str:
        table, *arguments = match[2].split()
        return match[1] + _markdown(_TABLES[table](*arguments))

    return MARKED_TABLE.sub(filled, text)
