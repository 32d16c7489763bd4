"""However a benchmark ends, what was finished is kept, and the report says that the rest is missing."""

import errno
import os
import shutil
import signal
import sys
from functools import partial

import numpy as np
import pytest

from simaz_agent import load_results, storage
from tests.agent.benchmarking.tiny import PPO, forms_that_lack, run, scores
from tests.outsiders import Hedge

pytestmark = pytest.mark.slow


class InMemory(Hedge):
    save = load = None


class Fragile:
    """Plays at random, and calls `fail` on the third rung."""

    def __init__(self, fail):
        self.fail = fail

    def strategy(self, states, seat, rng):
        if (states == 2).any():
            self.fail()
        return np.full((len(states), 3), 1 / 3)


def unseen():
    raise KeyError("unseen state")


def test_another_agents_failure_costs_nothing_of_a_users_learner(tmp_path):
    run(tmp_path / "whole", [InMemory])
    with pytest.raises(KeyError, match="unseen state"):
        run(tmp_path / "broken", [InMemory], agents={"guest": Fragile(unseen)}, episodes=20)
    assert scores(tmp_path / "whole").items() <= scores(tmp_path / "broken").items()
    results = load_results(tmp_path / "broken")
    assert [place.name for place in results.leaderboard() if place.name != "random"] == ["InMemory"]
    for text in ("this benchmark is unfinished", "the leaderboard lacks guest"):
        assert not forms_that_lack(text, tmp_path / "broken")
    assert "lower is safer (unfinished)" in (tmp_path / "broken/table.tex").read_text()


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_marked_report_and_the_next_call_finishes_it(number, tmp_path):
    learners = [PPO, InMemory]
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, learners, agents={"guest": Fragile(lambda: os.kill(os.getpid(), number))}, episodes=200)
    assert not forms_that_lack("this benchmark is unfinished", tmp_path)
    assert ("InMemory", "1", "1.0", "nash_conv") in scores(tmp_path)

    assert not run(tmp_path, learners, agents={"guest": Fragile(int)}, episodes=200).benchmark.get("unfinished")
    assert "unfinished" not in (tmp_path / "table.tex").read_text() and not list(tmp_path.glob("previous-*"))


def test_a_failed_training_stops_the_rest_and_keeps_the_finished_report(tmp_path):
    class Unlucky(Hedge):
        def __init__(self, game, seed):
            super().__init__(game, 1 // (2 - seed))

    run(tmp_path, [Unlucky])
    with pytest.raises(ZeroDivisionError, match="learner 'Unlucky', seed 2"):
        run(tmp_path, [PPO, Unlucky], seeds=4)
    results = load_results(tmp_path)
    assert np.isnan(results.utility("Unlucky", "random").mean)
    assert "Unlucky" not in [standing.name for standing in results.ranking()]
    assert not (tmp_path / "runs/ppo-seed2").exists()
    assert "unfinished" not in load_results(tmp_path / "previous-1").benchmark


def test_a_learner_that_exits_is_an_error(simaz, monkeypatch):
    monkeypatch.setattr(Hedge, "train", lambda self, clock: sys.exit(0))
    printed = simaz("benchmark tests.outsiders.Ladder --steps 10 --learners tests.outsiders.Hedge --out out", status=1)
    assert "sys.exit(0) was called" in printed.err and "learner 'tests.outsiders.Hedge', seed 0" in printed.err


def test_with_a_full_disk_the_tables_are_still_printed(simaz, monkeypatch):
    staged = storage._staged

    def full(path, content):
        if path.name != "benchmark.json" and path.suffix == ".json":
            raise OSError(errno.ENOSPC, "No space left on device")
        return staged(path, content)

    monkeypatch.setattr(storage, "_staged", full)
    line = "benchmark tests.outsiders.Ladder --steps 100 --seeds 1 --episodes 4 --out out"
    printed = simaz(line, "--learners", f"{__name__}.InMemory:name=mine", status=1)
    assert "No space left" in printed.err and "unfinished" not in printed.out
    assert "mine" in printed.out.partition("Leaderboard")[2]


def test_half_a_snapshot_blocks_nothing(tmp_path):
    run(tmp_path, [PPO], seeds=1)
    (tmp_path / "runs/ppo-seed0/job.json").write_text(
        (tmp_path / "runs/ppo-seed0/job.json").read_text().replace('"result"', '"lost"')
    )
    snapshots = sorted((tmp_path / "runs/ppo-seed0/snapshots").iterdir())
    (snapshots[0] / "model.json").unlink()
    (snapshots[1] / "model.safetensors").write_bytes(b"")
    results = run(tmp_path, [PPO], seeds=1)
    assert sum(point["agent"] == "ppo" for point in results.nash_convs) == len(snapshots) - 2 + 1
    assert not (tmp_path / "superseded").exists()


def test_a_run_that_is_replaced_while_it_is_measured_gets_no_score(tmp_path):
    def replace_the_run():
        shutil.copytree(tmp_path / "other/runs/Hedge-seed0", tmp_path / "out/runs/Hedge-seed0", dirs_exist_ok=True)

    run(tmp_path / "other", {"Hedge": partial(Hedge, rate=5)}, seeds=1)
    with pytest.raises(RuntimeError, match="was replaced while it was being measured"):
        run(tmp_path / "out", seeds=1, agents={"guest": Fragile(replace_the_run)}, episodes=200)
