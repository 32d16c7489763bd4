import csv
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from simaz_agent import cross_play, format_results, load_results, write_report
from simaz_envs import make_game

SCRIPT = "<script>document.title='run'</script><b>"
NAMES = [SCRIPT, "=SUM(A1)", r"[50%_$x^2$ & \input{a}", 'a,"b"\n\x1b[2J']


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    results = cross_play(make_game("dubins_tag"), dict.fromkeys(NAMES, "random") | {"ok": "heuristic"}, episodes=20)
    point = {"opponent": NAMES[2], "seconds": 1, "simulator_calls": 9, "mean": 0, "interval": 1}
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
    assert len(page.links) == 2 and all(link.startswith("data:") for link in page.links)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_report_in_a_browser(report, tmp_path):
    probe = "<script>onload = () => document.title += [...document.images].map(i => i.naturalWidth > 0)</script>"
    (tmp_path / "page.html").write_text((report[1] / "report.html").read_text() + probe)
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [*command, "--dump-dom", (tmp_path / "page.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    texts = Page(dom.stdout).texts
    assert "SimAZ report: dubins_tagtrue,true" in texts and SCRIPT in texts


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
