import csv
import re
from html.parser import HTMLParser

import numpy as np
import pytest

from simaz_agent import cross_play, format_results, load_results, write_report
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.tables import Table, format_rows
from simaz_envs import make_game
from tests.browser import chromium, visit

SCRIPT = "<script>document.title='run'</script><b>"
NAMES = [SCRIPT, "=SUM(A1)", r"[50%_$x^2$ & \input{a}", 'a,"b"\n\x1b[2J']


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    results = cross_play(make_game("dubins_tag"), dict.fromkeys(NAMES, "random") | {"ok": "heuristic"}, episodes=20)
    point = {"opponent": NAMES[2], "seconds": 1, "simulator_calls": 9, "mean": 0, "standard_error": 0.5, "interval": 1}
    results.curves = [point | {"agent": name} for name in NAMES]
    return results, write_report(results, tmp_path_factory.mktemp("report")).parent


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_html_is_self_contained_and_names_stay_text(report):
    page = Page((report[1] / "report.html").read_text())
    assert not page.tags & {"script", "b", "link"} and SCRIPT in page.texts
    assert [link.startswith("data:") or (report[1] / link).exists() for link in page.links] == [True] * 4


@pytest.mark.slow
def test_the_report_in_a_browser(report):
    with chromium() as browser, visit(browser, (report[1] / "report.html").as_uri(), report[1].as_uri()) as page:
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert page.title() == "SimAZ report: dubins_tag" and SCRIPT in page.inner_text("body")
        page.click("text=A typical episode")
        assert "Move 1 of" in page.inner_text("#status")


def test_csv(report):
    with (report[1] / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["row"] for row in rows} == {SCRIPT, "'=SUM(A1)", NAMES[2], NAMES[3], "ok"}
    assert float(rows[24]["mean"]) == report[0].utility("ok", "ok").mean


def test_latex(report):
    table = (report[1] / "table.tex").read_text()
    assert r"{[}50\%\_\$x\textasciicircum{}2\$ \& \textbackslash{}input\{a\}" in table
    assert {len(re.findall(r"(?<!\\)&", line)) for line in table.splitlines()} == {0, 5}


def test_the_terminal_gets_no_control_characters(report):
    assert r'a,"b"\n\x1b[2J' in format_results(report[0])


def test_json_round_trip(report):
    loaded = load_results(report[1])
    np.testing.assert_equal(loaded.as_dict(), report[0].as_dict())
    assert loaded.game["game_settings"]["tag_radius"] == 1


def test_a_used_folder_is_refused(report):
    with pytest.raises(FileExistsError, match="nothing was overwritten"):
        write_report(*report)


def test_a_small_error_bar_beside_large_ones_does_not_read_as_zero():
    scores = [Estimate(30.0, 1.0, 2.0)] * 4 + [Estimate(-0.463, 0.01, 0.03), Estimate(0.0, 1e-16, 2e-16)]
    row = format_rows(Table("", [], [scores]))[1]
    assert row[3:] == ["30.0 ± 2.0", "-0.46 ± 0.03", "0.0 ± 0.0"]
