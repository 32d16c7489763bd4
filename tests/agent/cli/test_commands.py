import json
import re

import pytest
from PIL import Image

from simaz_agent import load_model, load_results


def test_train_then_evaluate(simaz, tmp_path):
    simaz(
        "train sda_custody --preset paper --game-set dt=400 --iterations 1 "
        "--set parallel-games=8 --set hidden=[8,8] --out a"
    )
    simaz("train sda_custody --config a/config.toml --out b")
    first, second = load_model("a").metadata, load_model("b").metadata
    assert (first["preset"], first["game_settings"]["dt"], first["settings"]["hidden"]) == ("paper", 400, [8, 8])
    assert (tmp_path / "a/model.safetensors").read_bytes() == (tmp_path / "b/model.safetensors").read_bytes()
    simaz(first["command"].removeprefix("simaz ").replace("'", ""))
    assert load_model("DIR").metadata["game_settings"] == second["game_settings"]
    printed = simaz(
        "eval sda_custody sm-az:queries=5,model=a,name=mine tests.games.always_left --episodes 4 --out report"
    )
    assert (
        "Seat-balanced" in printed.out
        and "simaz: warning: the model was trained with other game settings" in printed.err
    )
    assert load_results("report").options[0][0]["queries"] == 5


@pytest.mark.slow
def test_a_benchmark_reuses_its_parts_and_loses_no_report(simaz, tmp_path):
    line = "benchmark tests.games.TableGame --game-set layers=2 --minutes 0.001 --seeds 2 --learners nash-az ppo"
    line += " --out bench --episodes "
    first, again = simaz(line + "10"), simaz(line + "10")
    assert first.out == again.out and again.err.count("reusing") == 4 and "Report: bench/report.html" in again.out
    results = load_results("bench")
    assert [len(options) for options in results.options] == [1, 1, 2, 2, 2] and results.curves and results.budgets
    simaz(line + "12 --agent sm-mcts:queries=3")
    assert load_results("bench/previous-1").returns.shape == (5, 5, 10) and load_results("bench").returns.shape == (
        6,
        6,
        12,
    )
    assert "holds another benchmark" in simaz(line + "10 --minutes 1", status=1).err


def test_play(simaz):
    simaz("play dubins_tag heuristic nash-az --preset paper --game-set max_cycles=3")
    with Image.open("episode.gif") as gif:
        assert gif.n_frames == 4
    assert "not overwritten" in simaz("play dubins_tag random random", status=1).err


@pytest.mark.slow
def test_exploit(simaz, tmp_path):
    printed = simaz("exploit dubins_tag random --iterations 1 --episodes 40 --out found").out
    assert re.search(r"random: NashConv is at least 1\.\d+ ± ", printed) and "learning curves" in printed
    assert json.loads((tmp_path / "found/exploit.json").read_text())["budget"]["iterations"] == 1


@pytest.mark.slow
def test_a_long_state_is_cut_for_the_terminal_and_stored_whole(simaz, tmp_path):
    printed = simaz("exploit sda_custody random --game-set max_cycles=2 --iterations 1 --episodes 4 --out found").out
    first_step = next(line for line in printed.splitlines() if line.startswith("0 "))
    assert first_step.split("...")[0].count(",") == 6
    seat = json.loads((tmp_path / "found/exploit.json").read_text())["seats"][0]
    assert len(seat["worst"]["line"][0]["state"]) == 8


@pytest.mark.slow
def test_reproduce_transfer(simaz, tmp_path):
    assert "22,429 nodes" in simaz("reproduce transfer --trials 2 --out paper").out
    ours = json.loads((tmp_path / "paper/reproduction.json").read_text())["tables"][1]["rows"]
    assert ours[-1][1][0] < min(ours[0][1][0], 0) and (tmp_path / "paper/heat_map.png").exists()


@pytest.mark.slow
def test_reproduce_cross_play(simaz):
    printed = simaz("reproduce dubins_tag --episodes 30").out
    assert "over 3 training seeds" in printed and re.search(
        r"sm-az over sm-mcts +0\.[567]\d* ± \S+ +0\.60 ± 0\.02", printed
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("eval tag random", "dubins_tag, sda_custody"),
        ("eval matrix_pd random", "zero-sum"),
        ("eval dubins_tag random --preset hard", "standard, paper"),
        ("eval dubins_tag alpha", "random, heuristic, sm-mcts"),
        ("eval dubins_tag sm-az:queries", "expected key=value"),
        ("eval dubins_tag sm-az:queries=many", "queries must be a number"),
        ("eval dubins_tag random --episodes 1e12", "at most 10,000,000"),
        ("eval dubins_tag random --seed -1", "seed must be at least 0"),
        ("eval dubins_tag no_such.module", "cannot import no_such.module"),
        ("eval dubins_tag tests.games.out_of_range", "'tests.games.out_of_range'"),
        ("eval tests.games.PenniesEnv heuristic", "no heuristic"),
        ("eval tests.games.TableGame ppo", "no ppo model ships"),
        ("train dubins_tag --out run --set querys=5", "Did you mean 'queries'"),
        ("train dubins_tag --out run --minutes 0", "minutes must be above 0"),
        ("train dubins_tag --out run --config missing.toml", "missing.toml"),
        ("train dubins_tag --out run --algo dqn", "invalid choice"),
        ("play dubins_tag random random --out film.mp4", ".gif"),
    ],
)
def test_mistakes_get_one_line(simaz, tmp_path, line, message):
    usage_error = message in ("required: COMMAND", "invalid choice")
    lines = [text for text in simaz(line, status=2 if usage_error else 1).err.splitlines() if "compiling" not in text]
    assert len(lines) == 1 and message in lines[0] and not list(tmp_path.iterdir())


def test_training_on_steps_from_a_model(simaz):
    line = "train tests.outsiders.Duel --algo ppo --steps 128 --out"
    simaz(line, "first", "--set", "hidden=4")
    simaz(line, "second", "--init", "first")
    metadata = load_model("second").metadata
    assert (metadata["budget"], metadata["settings"]["hidden"]) == ({"steps": 128}, [4])
    assert metadata["init"]["effort"]["simulator_calls"] == 128
