"""The settings with which our searches play in a benchmark, and sweeps over many candidates."""

import tomllib

import numpy as np
import pytest
from scipy import stats

from simaz_agent import benchmark, exploit, format_results, load_results
from simaz_agent.reports.tables import utility_tables
from tests.agent.benchmarking.tiny import PPO, forms_that_lack, run, scores
from tests.games import TableGame
from tests.outsiders import Hedge

SMALL = {"hidden": [4], "prior_hidden": [4], "gradient_steps": 1, "optimizer": "adam"}
SWEEP = {"sweep": True, "agents": ["random", "sm-mcts"]}


def nash_az(**play):
    return {"learner": "nash-az", "options": SMALL, "play": play}


def test_a_sweep_plays_only_the_agents_and_has_no_curves(tmp_path):
    results = run(tmp_path, [PPO, nash_az(), Hedge], **SWEEP)
    assert results.names == ["nash-az", "ppo", "Hedge", "random", "sm-mcts"]
    is_guest = np.array([False, False, False, True, True])
    np.testing.assert_array_equal(np.isfinite(results.returns).all(axis=2), is_guest[:, None] != is_guest)
    assert not (results.curves or results.budgets or results.nash_conv_budgets or "unfinished" in results.benchmark)
    assert {place.name for place in results.leaderboard()} == {"nash-az", "ppo", "Hedge"}
    assert {key[2] for key in scores(tmp_path)} == {"1.0"}
    assert not forms_that_lack("luck is likely to flatter its best score", tmp_path)

    gains = (results.returns[1, 3:] - results.returns[3:, 1]).mean(axis=0) / 2
    found = results.against("ppo", SWEEP["agents"])
    low, high = stats.ttest_1samp(gains.reshape(2, -1).mean(axis=1), 0).confidence_interval()
    assert found.mean == pytest.approx(gains.mean()) and found.interval >= (high - low) / 2 - 1e-12
    means = [row[-1].mean for row in utility_tables(results)[0].rows]
    assert means == sorted(means, reverse=True) and len(set(means)) == 3
    assert "Nash averaging" not in format_results(load_results(tmp_path))


@pytest.mark.slow
def test_one_training_plays_with_several_searches(tmp_path):
    options = SWEEP | {"depth": None, "game": TableGame(), "exact": True}
    results = run(tmp_path, [nash_az(deep={"queries": 8}, **{"nash-az": {"queries": 1}})], **options)
    assert sorted(path.name for path in (tmp_path / "runs").glob("nash*")) == ["nash-az-seed0", "nash-az-seed1"]
    assert [own[0].get("queries") for own in results.options[:2]] == [1, 8]
    for point, queries in zip(results.nash_convs, (1, 8), strict=True):
        alone = exploit(TableGame(), f"nash-az:queries={queries},model={tmp_path}/runs/nash-az-seed1", exact=True)
        assert point["by_seed"][1] == pytest.approx(alone.nash_conv.mean, abs=1e-6)
    assert results.nash_convs[0]["mean"] > results.nash_convs[1]["mean"]
    assert not forms_that_lack("deep is nash-az:queries=8,depth=20, trained as nash-az:", tmp_path)

    # The file spells the searches out, and other settings of play measure the same runs again.
    (table,) = tomllib.loads((tmp_path / "experiment.toml").read_text())["learners"]
    assert table["play"]["deep"].items() >= {"queries": 8, "depth": 20}.items()
    again = benchmark(TableGame(), tmp_path, config=tmp_path / "experiment.toml", threads=1, progress=False)
    assert again.names == results.names and not (tmp_path / "previous-1").exists()
    limited = run(tmp_path, [nash_az(deep={"depth": 3})], **options | {"depth": 2})
    assert limited.options[1][0]["depth"] == 2 and limited.entries["deep"].startswith("nash-az:queries=50,depth=2,")
    changed = run(tmp_path, [nash_az(**{"nash-az": {"queries": 8}})], **options)
    assert changed.nash_convs[0]["by_seed"] == results.nash_convs[1]["by_seed"]
    assert changed.options[0][0]["queries"] == 8 and not (tmp_path / "superseded").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweep": True}, "give at least one"),
        ({"learners": [{"learner": "nash-az", "play": {"queries": 5}}]}, "a table for each agent's name"),
        ({"learners": [nash_az(deep={"querys": 5})]}, "Did you mean 'queries'"),
        ({"learners": [nash_az(low={})], "agents": {"low": "random"}}, "already has an agent named 'low'"),
        ({"learners": [nash_az(nash_az_polcy={})]}, "are 'nash-az' and 'nash-az-policy', but play names"),
        ({"learners": [nash_az(**{"nash-az": {}}) | {"name": "mine"}]}, "are 'mine' and 'mine-policy'"),
        ({"learners": [nash_az(eps0={"1": {"queries": 5}})]}, "a name with a dot in quotes"),
        ({"learners": [{"learner": "ppo", "play": {"ppo": {"queries": 5}}}]}, "ppo does not search"),
        ({"learners": [{"learner": Hedge, "play": {"Hedge": {}}}]}, "Give a learner of yours"),
    ],
)
def test_a_faulty_request_is_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
