"""Versions of the shipped models, and the settings that ship beside them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import cross_play, load_agent, load_model, load_results, train, write_report
from simaz_agent.agents import AGENTS
from simaz_agent.learners import LEARNERS
from simaz_agent.models import shipped
from simaz_agent.training.config import learner_settings
from simaz_envs import make_game
from simaz_envs.games import ALL_GAMES
from tests.games import TableGame

RECORD = json.loads((Path(__file__).parent / "shipped_versions.json").read_text())


def describe(agent, game, version):
    options = load_agent(agent, game, version=version).options
    folder = shipped.shipped_model(AGENTS[agent].learner, game, version)
    idle = ("agent", "model", "version", "training", *(() if game.has_chance else ("outcomes",)))
    settings = {key: value for key, value in options.items() if key not in idle and (key, value) != ("temperature", 0)}
    return [json.loads((folder / "model.json").read_text())["sha256"][:16], settings]


@pytest.mark.parametrize("name,preset", [(name, preset) for name, kind in ALL_GAMES.items() for preset in kind.presets])
def test_a_shipped_version_never_changes(name, preset):
    """A published score names its opponent's version. A new model is a new folder, and a new line of the record."""
    game, prefix = make_game(name, preset), f"{name} {preset} "
    found = {
        f"{prefix}{agent} {version}": describe(agent, game, version)
        for agent, kind in AGENTS.items()
        if kind.learner
        for version in range(len(shipped.shipped_versions(kind.learner, game)))
    }
    assert found == {key: value for key, value in RECORD.items() if key.startswith(prefix)}


def test_a_score_against_a_replaced_model_can_be_repeated(sda, tmp_path, monkeypatch):
    def score(spec):
        return cross_play(sda, {"shipped": spec}, episodes=3)

    later = shutil.ignore_patterns("*-v[1-9]")
    weights = shutil.copytree(shipped._WEIGHTS / "sda_custody", tmp_path / "weights/sda_custody", ignore=later)
    monkeypatch.setattr(shipped, "_WEIGHTS", weights.parent)
    write_report(score("nash-az:queries=4"), tmp_path / "published")
    with (weights / "standard/nash-az/tuned.toml").open("a") as pinned:
        pinned.write("smoothing = 0.1\n")
    (weights / "tuned.toml").write_text("format_version = 3\n[agents.nash-az]\nsmoothing = 0.9")
    train(sda, "nash-az", iterations=1, parallel_games=4, progress=False).save(weights / "standard/nash-az-v1")

    published, latest = load_results(tmp_path / "published"), score("nash-az:queries=4")
    assert (latest.options[0][0]["version"], latest.options[0][0]["smoothing"]) == (1, 0.9)
    assert not np.array_equal(latest.returns, published.returns)
    repeated = score(f"nash-az:queries=4,version={published.options[0][0]['version']}")
    assert np.array_equal(repeated.returns, published.returns) and repeated.options == published.options
    with pytest.raises(ValueError, match="no version 2; its latest is 1"):
        score("nash-az:version=2")


def test_tuned_settings_are_valid_and_yield_to_the_users(name, preset):
    game = make_game(name, preset)
    for algo in LEARNERS:
        tuned = shipped.tuned("learners", algo, game)
        assert learner_settings(algo, game, {}).as_dict().items() >= tuned.items()
        assert learner_settings(algo, game, {"learning_rate": 0.5}).learning_rate == 0.5


def test_a_games_version_is_stored_and_another_is_refused(dubins, tmp_path):
    game = TableGame()
    game.version = 2
    train(game, "ppo", out=tmp_path, iterations=1, parallel_games=4, progress=False)
    assert (
        load_model(tmp_path).metadata["game_version"]
        == cross_play(game, ["random"], episodes=2).game["game_version"]
        == 2
    )
    with pytest.raises(ValueError, match="version 2 of TableGame, not on version 0"):
        load_agent("ppo", TableGame(), model=tmp_path)
    dubins.version = 1
    with pytest.raises(ValueError, match="no ppo model ships for version 1"):
        load_agent("ppo", dubins)
