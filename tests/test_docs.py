"""The manual's examples run, and its reference pages miss nothing."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

import simaz_agent
import simaz_envs
from simaz_agent import bounds, exact
from simaz_agent.training.config import RunConfig, read_config
from simaz_agent.training.settings import ALGORITHMS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page)), page.name, "exec"), {"__name__": "example"})
    if page.name == "evaluation.md":
        assert "my policy" in (tmp_path / "my-report" / "report.html").read_text(encoding="utf-8")


def test_the_example_configuration(tmp_path, dubins):
    (tmp_path / "run.toml").write_text(blocks(ROOT / "docs/training.md", "toml")[0])
    assert RunConfig.resolve(dubins, read_config(tmp_path / "run.toml")).budget.iterations == 2000


def test_the_first_examples_are_short():
    assert blocks(ROOT / "docs/evaluation.md")[0].count("\n") <= 15
    assert blocks(ROOT / "docs/own_games.md")[0].count("\n") < 40


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def settings_of(*classes):
    return [field.name for kind in classes for field in fields(kind)]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api", [*simaz_envs.__all__, *simaz_agent.__all__, *exact.__all__, *bounds.__all__]),
        ("training", settings_of(*ALGORITHMS.values())),
        ("agents", settings_of(simaz_agent.MCTSSettings, simaz_agent.NashSettings)),
        *(
            (name, [*(game := simaz_envs.make_game(name)).settings, *game.info_keys])
            for name in ("dubins_tag", "sda_custody")
        ),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
