"""The experiments of `reproduce` that measure against a solved lattice, here on a tiny one."""

import json
import re

import numpy as np
import pytest

from simaz_agent import MCTSSettings, exact, exploit, load_agent, reproduce, train
from simaz_agent.paper import lattice_search, lattice_values
from simaz_envs import fold, make_game

ARENA = {"arena_width": 1, "arena_height": 1, "goal_center": (0.5, 0.5), "goal_radius": 0.3, "tag_radius": 0.3}
STARTS = {"start_goal_distance": 0.4, "start_separation": 0.4}


@pytest.fixture(scope="module")
def game():
    return make_game("dubins_grid", "small", **ARENA, **STARTS)


@pytest.fixture(scope="module")
def model(game):
    return train(game, "sm-az", iterations=8, parallel_games=256, hidden=[32, 32], batch_size=256, progress=False)


@pytest.fixture
def tiny(game, monkeypatch):
    monkeypatch.setattr("simaz_agent.paper.reproduce.make_game", lambda *_: game)
    monkeypatch.setattr(lattice_search, "QUERIES", (4, 64))
    monkeypatch.setattr(lattice_search, "DEPTHS", (1,))
    monkeypatch.setattr(lattice_values, "ITERATIONS", (1, 6))
    monkeypatch.setattr(lattice_values, "QUERIES", (16, 1024))
    monkeypatch.setattr(lattice_values, "SEARCHED_STATES", 256)
    training = lattice_values.TRAINING | {"hidden": (32, 32), "parallel_games": 256, "batch_size": 128}
    monkeypatch.setattr(lattice_values, "TRAINING", training)


def stored_tables(folder):
    return [table["rows"] for table in json.loads((folder / "reproduction.json").read_text())["tables"]]


@pytest.mark.slow
def test_the_study_agrees_with_asking_the_agent_itself(game, model):
    settings = MCTSSettings(queries=4, depth=2, prior_mass=2.5)
    found = lattice_search.SearchStudy(game, [model], 0, 1).nash_convs([settings])[settings]
    asked = exploit(game, load_agent("sm-az", game, model=model, **settings.as_dict()), exact=True, samples=64)
    assert found.mean == pytest.approx(asked.nash_conv.mean, abs=found.interval + asked.nash_conv.interval)
    assert found.interval + asked.nash_conv.interval < found.mean / 2  # Or any figure would agree.


@pytest.mark.slow
@pytest.mark.usefixtures("tiny")
def test_more_simulations_are_safer_and_transfer_helps_a_few(model, tmp_path):
    assert "95% interval" in reproduce("search_budget", tmp_path / "out", models=[model])
    ((_, few, many), (_, few_warm, _)) = stored_tables(tmp_path / "out")[0]
    assert many[0] < few[0] and few_warm[0] < few[0]
    assert (tmp_path / "out/search_budget.png").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("tiny")
def test_each_transferred_part_has_a_row(model, tmp_path):
    printed = reproduce("transfer_parts", tmp_path / "out", models=[model])
    assert re.search(r"counts and value +0\.\d+ ± ", printed)
    nothing, *parts = stored_tables(tmp_path / "out")[0]
    assert nothing[1] == nothing[2] and len({row[2][0] for row in parts} | {nothing[2][0]}) == 5


@pytest.mark.slow
@pytest.mark.usefixtures("tiny")
def test_the_errors_fall_and_keep_within_the_bound_that_is_guaranteed(game, tmp_path):
    errors = lattice_values.training_errors(exact.solve(fold(game)), 0, 1)
    assert all(one.mean <= one.largest <= one.largest_bound for one in errors)
    assert errors[-1].mean < 0.7 * errors[0].mean

    reproduce("value_error", tmp_path / "out")
    searches, training = stored_tables(tmp_path / "out")
    assert all(many[0] < min(few[0], float(bound)) for _, few, many, bound in searches)
    assert np.array([row[1:] for row in training]).shape == (2, 5, 3)


@pytest.mark.parametrize(
    ("experiment", "options"), [("value_error", {"models": ["a"]}), ("search_budget", {"episodes": 5})]
)
def test_an_argument_that_would_be_ignored_is_refused(experiment, options):
    with pytest.raises(ValueError, match=f"takes no {next(iter(options))}"):
        reproduce(experiment, **options)
