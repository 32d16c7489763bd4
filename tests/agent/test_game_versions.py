"""Runs, models and replays stay with the version of the game that made them."""

import pytest

from simaz_agent import cross_play, load_agent, load_model, load_results
from simaz_agent.viewer.pictures import game_to_draw
from simaz_envs import make_game

SMALL = "--algo nash-dqn --set parallel_games=4 --set gradient_steps=1"


def test_a_run_keeps_its_version(toy_versions, simaz):
    simaz(f"train toy_tag_v1 {SMALL} --iterations 1 --out run")
    simaz("train toy_tag --iterations 2 --out run --resume")
    model = load_model("run")
    assert (model.metadata["game_version"], model.metadata["effort"]["iterations"]) == (1, 2)
    assert model.metadata["command"].startswith("simaz train toy_tag_v1 ")
    assert "game_version is 1 there" in simaz("train toy_tag_v0 --iterations 3 --out run --resume", status=1).err
    assert "trained on version 1" in simaz("eval toy_tag nash-dqn:model=run", status=1).err


@pytest.mark.parametrize("version", [0, 1])
def test_a_report_names_its_version_and_draws_with_it(toy_versions, simaz, version):
    printed = simaz(f"eval toy_tag random --game-set version={version} --episodes 2 --out report").out
    assert ("toy_tag version 1" in printed) == (version == 1)
    assert type(game_to_draw(load_results("report").replays[0], None)) is toy_versions[version]


def test_an_agent_of_another_version_gets_a_warning(toy_versions):
    agent = load_agent("heuristic", make_game("toy_tag"))
    with pytest.warns(UserWarning, match="made for version 0 of toy_tag, not for version 1"):
        cross_play(make_game("toy_tag_v1"), [agent], episodes=2)
