"""Learners with options and names, experiment files, captions, and the data that comes out."""

import csv
import re
import shutil
import subprocess
from functools import partial
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from simaz_agent import benchmark, cross_play, exploit, format_results, load_agent, load_results, write_report
from simaz_envs import make_game
from tests.agent.benchmarking.tiny import PPO, QUICK, forms_that_lack, run, scores
from tests.outsiders import Hedge, Ladder

SMALL = "hidden=8,prior_hidden=8,gradient_steps=1"
LADDER = "tests.outsiders.Ladder"


@pytest.mark.slow
def test_any_learner_enters_several_times(tmp_path):
    learners = {"plain": "ppo", "low": "ppo:entropy=0.01", "mu": f"sm-az-mu:{SMALL}", "z": f"nash-az:{SMALL}"}
    results = run(tmp_path, learners, seeds=1, exact=False)
    assert results.names == ["random", "sm-mcts", "mu-no-rt", "mu", "z", "z-policy", "plain", "low"]
    trained = {name: own[0]["training"] for name, own in zip(results.names[2:], results.options[2:], strict=True)}
    assert [trained[name]["settings"]["entropy"] for name in ("plain", "low")] == [0.1, 0.01]
    assert trained["mu"]["algo"] == "sm-az-mu"
    assert not forms_that_lack("plain is ppo; low is ppo:entropy=0.01; mu is sm-az-mu:gradient_steps=1", tmp_path)


@pytest.mark.slow
def test_the_written_experiment_repeats_the_benchmark(simaz):
    line = f"benchmark {LADDER} --steps 640 --seeds 2 --seed 3 --episodes 9 --depth 1 --out first --learners {PPO}"
    simaz(line, "tests.outsiders.Hedge:rate=0.5", "--agent", "sm-mcts:queries=3,name=few")
    simaz("benchmark --config first/experiment.toml --out second")
    assert scores("first") == scores("second") and load_results("second").returns.shape == (5, 5, 10)
    assert Path("first/experiment.toml").read_text() == Path("second/experiment.toml").read_text()
    assert simaz("benchmark --config second/experiment.toml --out first --seeds 3").err.count("reusing") == 4


def test_a_typed_experiment_and_the_flags_that_override_it(simaz):
    Path("my.toml").write_text(
        'game = "dubins_tag"\npreset = "paper"\nminutes = 9\nseeds = 1\nepisodes = 2\nagents = ["ppo:name=shipped"]\n'
        'learners = [{learner = "tests.outsiders.Hedge", name = "h", options = {rate = 2}}]\n'
        "[game_settings]\nmax-cycles = 3\ntag_radius = 0.7\n"
    )
    printed = simaz("benchmark --config my.toml --steps 100 --game-set max_cycles=2 --out out").out
    assert "paper preset with tag_radius=0.7, max_cycles=2" in printed and "100 steps on seed 0" in printed
    assert "h is tests.outsiders.Hedge:rate=2; shipped is ppo" in printed
    with pytest.raises(ValueError, match="describes another game"):
        benchmark(make_game("dubins_tag"), "other", config="my.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = 2", "name a GAME"),
        ('game = "dubins_tag"\nseds = 2', "Did you mean 'seeds'"),
        ('game = "dubins_tag"\nminutes = 1\nsteps = 5', "not both"),
        ('game = "dubins_tag"\nlearners = "ppo"', "must be a list"),
        ('game = "dubins_tag"\nsteps = 1,000', "Did you mean steps = 1_000?"),
        ('game = "dubins_tag"\nseeds = [0, 1]', "seeds is how many there are"),
        ('game = "dubins_tag"\n[game_settings]\nseeds = 2', "move it above [game_settings]"),
        ('game = "dubins_tag"\nlearners = ["mine.py"]', "as in mine.MyClass"),
    ],
)
def test_a_wrong_experiment_is_refused_before_anything_is_written(text, message, simaz):
    Path("my.toml").write_text(text)
    assert message in simaz("benchmark --config my.toml --out out", status=1).err and not Path("out").exists()


@pytest.mark.slow
def test_what_only_python_can_make_is_asked_for_and_never_guessed(tmp_path):
    class Local(Hedge):
        pass

    learners = {"local": Local, "odd": partial(Hedge, rate=np.array(0.5)), "named": Hedge}
    run(tmp_path / "first", learners, exact=False)
    config = tmp_path / "first/experiment.toml"
    assert config.read_text().count("(made in Python)") == 2 and "tests.outsiders.Hedge" in config.read_text()
    with pytest.raises(ValueError, match="were made in Python, so pass them all as learners="):
        benchmark(Ladder(), tmp_path / "second", config=config)
    benchmark(Ladder(), tmp_path / "second", config=config, learners=learners, progress=False)
    assert scores(tmp_path / "first") == scores(tmp_path / "second")


def test_every_form_names_the_changed_settings_the_agents_and_the_version(tmp_path):
    game = make_game("dubins_tag", defender_speed=1.5, max_cycles=3)
    agents = {"a": "sm-mcts:queries=3", "b": load_agent("sm-mcts", game, queries=4), "random": "random"}
    write_report(cross_play(game, agents, episodes=4), tmp_path)
    version = f"SimAZ {metadata.version('simaz-envs')}"
    for text in (
        "standard preset with max_cycles=3, defender_speed=1.5",
        "a is sm-mcts:queries=3; b is sm-mcts:queries=4",
        version,
    ):
        assert not forms_that_lack(text, tmp_path)


def test_the_terminal_shows_the_intervals_of_the_other_forms(dubins):
    results = cross_play(dubins, ["random", "heuristic"], episodes=50)
    score = results.utility("random", "random")
    assert f"{score.mean:.2f} ± {score.interval:.2f}" in format_results(results)


@pytest.mark.slow
def test_the_tidy_rows_give_the_reports_means(tmp_path):
    results = run(tmp_path, {"=mine": Hedge}, seeds=3, episodes=600)
    assert not forms_that_lack("640 steps on each of the seeds 0 to 2", tmp_path)
    with (tmp_path / "scores.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["learner"] == "'=mine"]

    def values(stage, measure):
        found = [float(row["value"]) for row in rows if (float(row["stage"]), row["measure"]) == (stage, measure)]
        assert len(found) == 3
        return found

    place = next(place for place in results.leaderboard() if place.name == "=mine")
    assert np.mean(values(1, "nash_conv")) == pytest.approx(place.nash_conv.mean)
    assert stats.sem(values(1, "nash_conv")) == pytest.approx(place.nash_conv.standard_error)
    assert np.mean(values(1 / 32, "utility_against_random")) == pytest.approx(results.curves[0]["mean"])
    assert np.mean(values(1, "cross_play_against_random")) == pytest.approx(
        results.seat_balanced("=mine", "random").mean
    )
    write_report(load_results(tmp_path), tmp_path / "again")
    assert scores(tmp_path / "again") == scores(tmp_path)


@pytest.mark.slow
@pytest.mark.scenes
def test_nash_conv_by_search_budget_and_a_vector_file_for_each_figure(tmp_path):
    game = Ladder()
    options = QUICK | {"depth": None, "seeds": 1, "agents": ["sm-mcts:queries=6"]}
    results = benchmark(game, tmp_path, learners=[f"nash-az:{SMALL},name=z"], **options)
    points = {(point["agent"], point["queries"]): point["mean"] for point in results.nash_conv_budgets}
    assert [*points] == [
        *(("z", queries) for queries in (1, 2, 5, 15, 50)),
        *(("sm-mcts:queries=6", queries) for queries in (2, 5, 6)),
    ]
    for queries in (1, 5, 50):
        agent = load_agent("nash-az", game, model=tmp_path / "runs/z-seed0", queries=queries)
        assert points["z", queries] == pytest.approx(exploit(game, agent, exact=True).nash_conv.mean, abs=1e-6)

    shown = len(re.findall("<img ", (tmp_path / "report.html").read_text(encoding="utf-8")))
    pictures = sorted((tmp_path / "figures").glob("*.svg"))
    assert len(pictures) == shown and tmp_path / "figures/nashconv-by-queries-per-decision.svg" in pictures
    assert not [picture for picture in pictures if "seconds" in picture.name]  # Under steps, they are not equal.
    for picture in pictures:
        assert "640 steps" in "".join(ElementTree.parse(picture).getroot().itertext())
        assert b"/Subtype /Image" not in picture.with_suffix(".pdf").read_bytes()
    if shutil.which("pdflatex"):
        body = r"\input{table}\includegraphics{figures/nashconv-by-queries-per-decision}"
        source = rf"\documentclass{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{body}\end{{document}}"
        subprocess.run(["pdflatex", "-halt-on-error", source], cwd=tmp_path, check=True, capture_output=True)


def test_a_learner_of_one_seat_has_tidy_rows_too(tmp_path):
    class Second(Hedge):
        def agent(self):
            return {1: self}

    results = run(tmp_path, [Second])
    rows = [scores(tmp_path)["Second", seed, "1.0", "cross_play_as_player_2_against_random"] for seed in "01"]
    assert np.mean([float(row[0]) for row in rows]) == pytest.approx(-results.utility("random", "Second").mean)


def test_a_learner_may_import_its_neighbour_while_it_runs(simaz):
    Path("my_rate.py").write_text("RATE = 0.5\n")
    Path("my_late_import.py").write_text(
        "from tests.outsiders import Hedge\n"
        "def make(game, seed):\n    import my_rate\n    return Hedge(game, seed, my_rate.RATE)\n"
    )
    assert (
        "Leaderboard"
        in simaz(f"benchmark {LADDER} --steps 100 --seeds 1 --episodes 4 --learners my_late_import.make").out
    )
