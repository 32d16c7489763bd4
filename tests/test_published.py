"""The manual's generated tables show what is stored."""

import pytest

from benchmarks.published import score_tables
from benchmarks.published.pages import PAGES, with_tables
from benchmarks.published.scores import write_scores
from simaz_agent import benchmark
from tests.games import TableGame


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "<!-- generated" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_a_page_has_the_stored_figures(page):
    text = page.read_text(encoding="utf-8")
    assert with_tables(text) == text, "run python -m benchmarks.published"


@pytest.mark.slow
def test_a_table_has_its_benchmarks_scores(tmp_path, monkeypatch):
    learners = ["sm-az", "nash-az", "ppo"]
    results = benchmark(TableGame(), tmp_path, learners=learners, steps=500, seeds=2, episodes=20, exact=True)
    write_scores(results, tmp_path / "mine.csv")
    monkeypatch.setattr(score_tables, "STORED", tmp_path)

    def shown(table, agent, column):
        lines = with_tables(f"<!-- generated: {table} mine -->\n\n| out of date |\n").splitlines()[2:]
        header, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
        [row] = [row for row in rows if f"`{agent}`" in row]
        return row[header.index(column)]

    def is_rounded(cell, score):
        mean, interval = cell.split(" ± ")
        digits = len(mean.partition(".")[2])
        return (float(mean), float(interval)) == (round(score.mean, digits), round(score.interval, digits))

    assert is_rounded(shown("comparison", "ppo", "Against `nash-az`"), results.seat_balanced("ppo", "nash-az"))
    places = results.leaderboard()
    assert places and all(is_rounded(shown("leaderboard", one.name, "NashConv"), one.nash_conv) for one in places)
