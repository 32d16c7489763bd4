"""A report says who won, defines its words, and can be read on a phone."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import cross_play, format_results, write_report
from simaz_agent.agents import AGENTS
from simaz_agent.cli import main
from simaz_agent.reports import glossary
from simaz_agent.reports.conclusion import conclude, explain_intervals
from simaz_envs import make_game
from tests.browser import chromium, visit


@pytest.fixture(scope="module")
def played():
    return cross_play(make_game("dubins_tag"), dict.fromkeys("abc", "random"), episodes=1000)


def with_margins(results, a_over_b, a_over_c, b_over_c):
    """Every episode has noise of ±1, and each pair's mean is exactly its margin."""
    margins = np.zeros((3, 3))
    margins[np.triu_indices(3, 1)] = a_over_b, a_over_c, b_over_c
    signs = np.triu(np.ones((3, 3)), 1) - np.tril(np.ones((3, 3)), -1)
    noise = signs[:, :, None] * np.resize([1.0, -1.0], 1000)
    return replace(results, returns=(margins - margins.T)[:, :, None] + noise)


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        (
            (0.2, 0.5, 0.1),
            "a won. It beat b by 0.200 ± 0.062 in seat-balanced utility, and c by more.",
        ),
        (
            (-0.03, 0.5, 0.6),
            "There is no clear winner: b ranks first, but is tied with a (margin 0.030 ± 0.062). "
            "It beat c by 0.600 ± 0.062 in seat-balanced utility.",
        ),
        (
            (0.2, -0.3, 0.5),
            "There is no clear winner: a ranks first, but loses to c (margin -0.300 ± 0.062). "
            "It beat b by 0.200 ± 0.062 in seat-balanced utility.",
        ),
    ],
)
def test_a_win_a_tie_and_a_cycle(played, margins, expected):
    assert conclude(with_margins(played, *margins)) == expected


def test_equal_agents_have_no_winner(played):
    assert format_results(played).splitlines()[-1].startswith("There is no clear winner")
    assert "not the methods" in explain_intervals(played)
    assert "over 5 training seeds" in explain_intervals(replace(played, options=[[{}] * 5] * 3))
    assert "very wide" in explain_intervals(replace(played, options=[[{}] * 2] * 3))


def test_a_tie_has_no_colour(played, tmp_path):
    page = write_report(with_margins(played, 0.03, 0.5, 0.6), tmp_path).read_text(encoding="utf-8")
    shades = {text: float(alpha) for alpha, text in re.findall(r', ([\d.]+)\)">(-?0\.\d+) ± 0.062<', page)[::-1]}
    assert shades["0.030"] == 0 and 0 < shades["-0.500"] < shades["-0.600"]


def test_what_is_missing_is_named(played):
    results = with_margins(played, 0.2, 0.5, 0.1)
    results.returns[2] = np.nan
    results.benchmark = {"unfinished": ["c against a"]}
    assert conclude(results).startswith("The benchmark is unfinished") and "leaves out c" in conclude(results)
    results.returns[1] = np.nan
    assert "There is no winner" in conclude(results)


def test_a_sweep_names_its_best_and_those_that_are_as_good(played):
    results = replace(with_margins(played, 0, 0.5, 0.45), benchmark={"opponents": ["c"]})
    assert conclude(results).endswith("with 0.500 ± 0.062, but its interval overlaps that of b.")


def test_a_lower_bound_is_never_the_least_exploitable(played):
    def point(agent, mean, kind):
        score = {"mean": mean, "standard_error": 0.0, "interval": 0.01}
        return {"agent": agent, "kind": kind, "is_final": True, "seconds_per_decision": 0, **score}

    points = [point("a", 0.05, "lower bound"), point("b", 0.2, "exact"), point("c", 0.4, "exact")]
    assert conclude(replace(played, nash_convs=points)).endswith(
        "b has the lowest NashConv that is not only a lower bound, 0.200 ± 0.010, but the intervals do not put it "
        "ahead of a."
    )


def test_every_agent_of_ours_is_defined_and_no_other():
    assert set(glossary.built_in_agents(AGENTS, {})) == set(AGENTS)
    assert list(glossary.built_in_agents(["ppo", "low"], {"ppo": "my.Agent", "low": "mmd:version=0"})) == ["mmd"]


def test_the_citations_are_those_of_the_citation_file():
    text = (Path(__file__).parents[3] / "CITATION.cff").read_text(encoding="utf-8")
    _, title, number = glossary.PAPER.removesuffix(".").split(". ")
    assert all(part in text for part in (title, number, "year: 2025", *glossary.SOFTWARE[:-1].split(". ")))


@pytest.mark.slow
def test_the_page_on_a_phone(tmp_path):
    results = cross_play(
        make_game("sda_custody", max_cycles=20), ["sm-az-no-rt:queries=20", "ppo", "random"], episodes=20
    )
    point = {"opponent": "random", "seconds": 1, "simulator_calls": 9, "mean": 0, "standard_error": 0.5, "interval": 1}
    results.curves = [point | {"agent": "ppo"}]
    with chromium() as browser, visit(browser, write_report(results, tmp_path).as_uri(), width=390) as page:
        assert page.locator("h1 + p").inner_text() == conclude(results)
        assert {"Seat-balanced", "Queries", "sm-az-no-rt"} <= set(page.locator("dt").all_inner_texts())
        assert "NashConv" not in page.locator("dt").all_inner_texts()
        text = page.inner_text("body")
        assert "the end of a curve differs from the table" in text and "arXiv:2512.12486" in text
        assert "The target crashed or flew too high" in text and "Target lost" not in text

        shades = page.evaluate(
            """() => [...document.querySelectorAll("table[aria-label*='crashed'] td")]
                .map(cell => getComputedStyle(cell).backgroundColor.match(/\\d+/g).slice(0, 3))"""
        )
        assert shades and all(len(set(shade)) == 1 for shade in shades)

        table = page.locator(".scroll").first
        name = table.locator("th[scope=row]").first
        before = name.bounding_box()["x"]
        assert table.evaluate("box => (box.scrollLeft = 1000, box.scrollLeft)") > 0
        assert name.bounding_box()["x"] == before
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def test_an_exploits_page_opens_with_its_verdict(tmp_path):
    assert not main(["exploit", "matrix_rps", "random", "--exact", "--out", str(tmp_path / "out")])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert '<p id="conclusion">random: NashConv is exactly 0' in page and "Each ± is a proven bound" in page
