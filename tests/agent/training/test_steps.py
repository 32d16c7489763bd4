"""A budget in simulator steps."""

import json
import shutil

import pytest

from simaz_agent import load_model, train
from simaz_agent.learners import LEARNERS
from simaz_agent.training import loop
from simaz_agent.training.config import Budget, RunConfig
from tests.agent.training.test_training import weights
from tests.games import TableGame

STEPS = {"sm-az": 40_000, "sm-az-mu": 40_000, "nash-az": 10_000, "nash-dqn": 3_000, "psro": 4_000}


def small(algo):
    """Settings with which an iteration takes milliseconds."""
    fitting = {"epochs": 1} if algo in ("ppo", "mmd", "psro") else {"gradient_steps": 1, "replay_size": 256}
    search = {"queries": 8} if "az" in algo else {}
    table = {"table_episodes": 16} if algo == "psro" else {}
    return {"rollout_steps": 2, "batch_size": 64, "hidden": [8], "progress": False, **fitting, **search, **table}


def rows_of(folder):
    return [json.loads(line) for line in (folder / "metrics.jsonl").read_text().splitlines()]


def stored_weights(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("model.safetensors")}


@pytest.mark.slow
@pytest.mark.parametrize("algo", LEARNERS)
def test_every_learner_spends_the_budget_in_many_iterations(algo, dubins):
    steps = 4 * STEPS.get(algo, 3_000)
    effort = train(dubins, algo, steps=steps, **small(algo)).metadata["effort"]
    assert steps <= effort["simulator_calls"] <= 1.021 * steps
    assert effort["iterations"] >= 56


@pytest.mark.slow
@pytest.mark.parametrize("algo", LEARNERS)
def test_a_run_resumed_from_any_checkpoint_ends_the_same(algo, tmp_path, monkeypatch):
    whole, copies = tmp_path / "whole", []
    save = loop.save_checkpoint

    def save_and_copy(path, learner, effort, *rest):
        if effort.iterations in (1, 2, 30):
            save(path, learner, effort, *rest)
            copies.append(shutil.copytree(whole, tmp_path / str(effort.iterations)))

    with monkeypatch.context() as patch:
        patch.setattr(loop, "save_checkpoint", save_and_copy)
        options = {"steps": STEPS.get(algo, 3_000), "checkpoint_seconds": 0, **small(algo)}
        train(TableGame(size=9, layers=3), algo, out=whole, threads=1, **options)
    assert len(copies) == 3 and len(stored_weights(whole)) >= 5
    for copy in copies:
        train(TableGame(size=9, layers=3), out=copy, resume=True, threads=2, progress=False)
        assert stored_weights(copy) == stored_weights(whole)
    if "az" in algo:  # Its trees are smaller than they might be, so the batch grows.
        first, second = rows_of(whole)[:2]
        assert second["states"] > first["states"]


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "psro"])
def test_a_larger_budget_on_resuming_takes_a_larger_batch_and_repeats(algo, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    before = train(TableGame(), algo, out=first, steps=200, **small(algo)).metadata["effort"]
    shutil.copytree(first, second)
    for folder in (first, second):
        after = train(TableGame(), out=folder, steps=4_000, resume=True, progress=False).metadata["effort"]
    assert 4_000 <= after["simulator_calls"] <= 4_085
    assert after["states"] / after["iterations"] > 2 * before["states"] / before["iterations"]
    assert stored_weights(first) == stored_weights(second)


def test_a_large_budget_trains_as_one_in_iterations():
    options = {"parallel_games": 4, **small("nash-dqn")}
    by_steps = train(TableGame(), "nash-dqn", steps=64 * 8, **options)
    assert weights(by_steps) == weights(train(TableGame(), "nash-dqn", iterations=64, **options))


def test_the_payoff_table_is_cut_to_the_steps_that_are_left(dubins):
    model = train(dubins, "psro", steps=20, **small("psro"))
    assert model.metadata["effort"]["simulator_calls"] <= 24


def test_steps_are_stored_and_replace_another_budget(tmp_path):
    game = TableGame()
    train(game, "nash-dqn", out=tmp_path, config={"iterations": 5}, steps=1e1, **small("nash-dqn"))
    metadata = load_model(tmp_path).metadata
    assert metadata["budget"] == {"steps": 10} and "--steps 10 " in metadata["command"]
    assert "\nsteps = 10\n" in (tmp_path / "config.toml").read_text()
    assert RunConfig.resolve(game, {"steps": 10}, {"minutes": 1}).budget == Budget(minutes=1)


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 9, "minutes": 1}, "minutes or steps, not both"),
        ({"steps": 9, "minutes": 1, "iterations": 1}, "not all three"),
    ],
)
def test_bad_budgets(budget, message):
    with pytest.raises(ValueError, match=message):
        train(TableGame(), **budget)
