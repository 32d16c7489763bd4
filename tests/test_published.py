"""The manual's generated tables show what is stored."""

import csv
import json
import re

import pytest

from benchmarks.published import score_tables, shipped
from benchmarks.published.experiments import EXPERIMENTS
from benchmarks.published.pages import MARKED_TABLE, PAGES, with_tables
from benchmarks.published.scores import RESULTS, measured, write_scores
from benchmarks.published.studies import STUDIES
from simaz_agent import benchmark
from simaz_agent.agents import available_agents
from simaz_agent.training.config import learner_settings
from simaz_envs import make_game
from tests.games import TableGame


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "<!-- generated" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_a_page_has_the_stored_figures(page):
    text = page.read_text(encoding="utf-8")
    assert with_tables(text) == text, "run python -m benchmarks.published"


def test_scores_stand_only_in_generated_tables_and_each_table_once():
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    for name, text in texts.items():
        assert not re.search(r"\d%? ± \d", MARKED_TABLE.sub("", text)), name
        assert name in ("README.md", "results.md") or not re.search(r"\d ± \d", text), name
    tables = [match[2] for text in texts.values() for match in MARKED_TABLE.finditer(text)]
    assert len(tables) == len(set(tables))
    assert {table.split()[1] for table in tables if table.startswith("study ")} == set(STUDIES)


@pytest.mark.parametrize("game", EXPERIMENTS)
def test_each_learners_defaults_are_the_winner_of_its_tuning(game):
    with (RESULTS / "tuning" / f"{game}.csv").open(newline="") as file:
        trials = list(csv.DictReader(file))
    best = min if game in ("dubins_grid", "dubins_fog", "sda_tracking") else max  # There the score is NashConv.
    for learner in {trial["learner"] for trial in trials}:
        own = [trial for trial in trials if trial["learner"] == learner]
        winner = best((trial for trial in own if trial["round"] == "final"), key=lambda trial: float(trial["score"]))
        defaults = learner_settings(learner, make_game(game, EXPERIMENTS[game].preset), {}).as_dict()
        assert defaults.items() >= (json.loads(own[0]["settings"]) | json.loads(winner["settings"])).items()


def test_the_scores_of_the_shipped_models_are_of_their_latest_versions(name, preset):
    stored = measured(shipped.STORED / f"{name}-{preset}.csv", "version")
    game = make_game(name, preset)
    expected = {agent for agent in (*shipped.BASELINES, *shipped.RIVALS) if agent in available_agents(game)}
    latest = {agent: shipped.latest_version(agent, game) for agent in expected}
    assert {agent: row.text for agent, row in stored.items()} == latest, f"run benchmarks.published {name} --shipped"


@pytest.mark.parametrize("game", shipped.CONTINUOUS_EPISODES)
def test_the_scores_of_the_continuous_models_are_of_their_latest_versions(game):
    stored = measured(shipped.STORED / f"{game}-standard.csv", "version")
    latest = {agent: shipped.latest_version(agent, make_game(game)) for agent in shipped.CONTINUOUS_AGENTS}
    assert {agent: row.text for agent, row in stored.items()} == latest, f"run benchmarks.published {game} --shipped"


@pytest.mark.parametrize("tracking_preset", ["standard", "leo"])
def test_the_guarantees_of_the_shipped_observers_are_of_their_latest_versions(tracking_preset):
    stored = measured(shipped.STORED / f"sda_tracking-{tracking_preset}.csv", "version")
    latest = {agent: shipped.latest_version(agent, make_game("sda_tracking", tracking_preset)) for agent in stored}
    assert {agent: row.text for agent, row in stored.items()} == latest and latest["ppo"]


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
