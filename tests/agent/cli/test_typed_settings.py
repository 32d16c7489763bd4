"""Settings as people type and paste them."""

import enum
import math
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, load_agent, load_model, train
from tests.games import TableGame

TINY = "--iterations 1 --set parallel_games=4 --set gradient_steps=1 --out run"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("learning_rate=1.e-3", 1e-3),
        ("learning_rate=.5E-3", 5e-4),
        ("learning_rate=1e−3", 1e-3),
        ("max_gradient_norm=2.", 2),
        ("depth=03", 3),
        ("hidden=(4, 4)", [4, 4]),
        ("hidden=(4,)", [4]),
        ("hidden=[4.,\u00a04]", [4, 4]),
        ("hidden=4,4", [4, 4]),
        ("hidden=4", [4]),
        ("optimizer=ADAM", "adam"),
        ("optimizer = 'Soap'", "soap"),
    ],
)
def test_values_on_the_command_line(simaz, typed, value):
    simaz(f"train tests.games.TableGame --algo SM-AZ {TINY} --set", typed)
    assert load_model("run").metadata["settings"][typed.partition("=")[0].strip()] == value


def test_game_constants_on_the_command_line(simaz):
    typed = "--game-set sky_background=FALSE --game-set shadow=Both-Sides --game-set start_altitude=(7.e5,9.e5)"
    simaz(f"train sda_custody --preset Paper {TINY} {typed}")
    settings = load_model("run").metadata["game_settings"]
    assert [settings[key] for key in ("sky_background", "shadow", "start_altitude")] == [
        False,
        "both_sides",
        [7e5, 9e5],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nqueries\u00a0= 5\n", r"line 2.*non-breaking space.*U\+00A0"),
        ("queries = 5\u00a0", "non-breaking space"),
        ("optimizer = “adam”", "LEFT DOUBLE QUOTATION MARK"),
        ("queries\u200b = 5", "ZERO WIDTH SPACE"),
        ("learning_rate = 1.e-3", "Did you mean learning_rate = 0.001"),
        ("hidden = (4, 4)", r"Did you mean hidden = \[4, 4\]"),
        ("optimizer = adam", 'Did you mean optimizer = "adam"'),
    ],
)
def test_what_is_wrong_in_a_pasted_file_is_named(text, message, tmp_path):
    (tmp_path / "run.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        train(TableGame(), config=tmp_path / "run.toml")


def test_flags_win_over_a_file(simaz):
    Path("mine.toml").write_text('preset = "standard"\n[game_settings]\ntag-radius = 0.8\ngoal_radius = 0.5\n')
    simaz(f"train dubins_tag --config mine.toml --game-set tag_radius=0.6 {TINY}")
    simaz(f"train dubins_tag --config mine.toml --preset paper {TINY}-2")
    simaz("train dubins_tag --config run/config.toml --preset paper --out run-3")
    simaz("train dubins_tag --config mine.toml --game-set tag_radius=0.6 --out run --resume --iterations 2")
    found = [load_model(run).metadata for run in ("run", "run-2", "run-3")]
    assert [
        [one["preset"], *map(one["game_settings"].get, ("start", "tag_radius", "goal_radius"))] for one in found
    ] == [
        ["standard", "random", 0.6, 0.5],
        ["paper", "fixed", 0.8, 0.5],
        ["paper", "fixed", 0.6, 0.5],
    ]
    assert "cannot resume" in simaz("train dubins_tag --out run --resume --preset paper", status=1).err


class Mode(enum.Enum):
    HARD = "hard"


class Configured(TableGame):
    def __init__(self, limit=None):
        super().__init__()
        self.limit = limit

    @property
    def settings(self):
        odd = {"nested": {1: (None, Mode.HARD)}, "array": np.arange(2), "scalar": np.float32(0.5), "far": math.inf}
        return {"limit": self.limit, "shape": (2, 3), "map": Path("maze.txt"), **odd}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_games_settings_may_be_any_plain_values(tmp_path):
    tiny = {"out": tmp_path / "run", "resume": True, "parallel_games": 4, "gradient_steps": 1, "progress": False}
    assert [train(Configured(), iterations=k, **tiny).metadata["effort"]["iterations"] for k in (1, 2)] == [1, 2]
    load_agent("sm-az", Configured(), model=tmp_path / "run")
    with pytest.raises(ValueError, match="limit is None there and 5 here"):
        train(Configured(5), iterations=3, **tiny)
    for seeds in (1, 2):
        benchmark(Configured(), tmp_path / "b", minutes=1e-4, seeds=seeds, episodes=2, learners=["ppo"], progress=False)


def test_version(simaz):
    assert simaz("--version").out == f"simaz {metadata.version('simaz-envs')}\n"
