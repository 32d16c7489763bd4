"""A user's function that gets each iteration's metrics."""

import time

import pytest

from simaz_agent import load_model, train
from tests.agent.training.test_ranks import torchrun
from tests.agent.training.test_steps import rows_of, small
from tests.agent.training.test_training import weights
from tests.games import TableGame

OPTIONS = {"iterations": 4, "parallel_games": 4, **small("nash-dqn")}


def test_it_gets_the_rows_of_the_log(tmp_path):
    rows = []
    train(TableGame(), "nash-dqn", out=tmp_path, callback=rows.append, **OPTIONS)
    assert [row["iteration"] for row in rows] == [1, 2, 3, 4]
    assert [row | {"format_version": 5} for row in rows] == [row | {"format_version": 5} for row in rows_of(tmp_path)]


def test_it_changes_no_result_and_its_time_is_not_counted(monkeypatch):
    now = [0.0]

    def meddle(row):
        row.clear()
        now[0] += 1000

    plain = train(TableGame(), "nash-dqn", **OPTIONS)
    clock = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + now[0])
    model = train(TableGame(), "nash-dqn", callback=meddle, **OPTIONS)
    assert weights(model) == weights(plain)
    assert now == [4000] and model.metadata["effort"]["seconds"] < 1000


@pytest.mark.parametrize("error", [ConnectionError, SystemExit])
def test_the_run_is_saved_before_its_error_passes_on(error, tmp_path):
    def fail(row):
        if row["iteration"] == 2:
            raise error("the tracker is down")

    with pytest.raises(error, match="tracker is down"):
        train(TableGame(), "nash-dqn", out=tmp_path, callback=fail, **OPTIONS)
    assert load_model(tmp_path).metadata["effort"]["iterations"] == 2
    rows = []
    resumed = train(TableGame(), out=tmp_path, resume=True, callback=rows.append, progress=False)
    assert [row["iteration"] for row in rows] == [3, 4]
    assert weights(resumed) == weights(train(TableGame(), "nash-dqn", **OPTIONS))


def test_something_that_is_not_callable_is_refused(tmp_path):
    with pytest.raises(TypeError, match="callback must be a function"):
        train(TableGame(), out=tmp_path / "run", callback=[])
    assert not (tmp_path / "run").exists()


JOB = """
import os, sys
from simaz_agent import train
from simaz_agent.models.shipped import shipped_model
from simaz_envs import make_game

game, out, rows = make_game("dubins_tag"), sys.argv[1], []
is_leader = os.environ["RANK"] == "0"
options = {"steps": 40_000, "gradient_steps": 1, "init": shipped_model("nash-az", game), "progress": False}

def fail(row):
    rows.append(row)
    if len(rows) == 3:
        raise ConnectionError

try:
    train(game, "nash-az", out=f"{out}/broken", callback=fail, **options)
except (ConnectionError if is_leader else KeyboardInterrupt):
    assert len(rows) == (3 if is_leader else 0)
else:
    sys.exit("the run did not stop")
train(game, "nash-az", out=f"{out}/broken", resume=True, **options)
train(game, "nash-az", out=f"{out}/whole", **options)
"""


@pytest.mark.slow
def test_two_ranks_stop_together_and_resume_a_warm_start_in_steps(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    job = torchrun(tmp_path, program=[tmp_path / "job.py"])
    try:
        assert job.wait(200) == 0
    finally:
        job.terminate()
    broken, whole = load_model(tmp_path / "broken"), load_model(tmp_path / "whole")
    assert weights(broken) == weights(whole)
    assert whole.metadata["effort"]["ranks"] == 2
    assert 40_000 <= whole.metadata["effort"]["simulator_calls"] <= 40_800
