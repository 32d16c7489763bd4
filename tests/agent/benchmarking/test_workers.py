"""Under a budget in steps, neither who runs the jobs nor how often they are killed changes a score."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, load_results
from simaz_agent.benchmarking.contestants import Contestant
from simaz_agent.benchmarking.measurements import NashConv
from simaz_agent.benchmarking.progress import Progress
from simaz_agent.benchmarking.training import BuiltInTraining
from tests.agent.benchmarking.tiny import forms_that_lack, run, scores
from tests.outsiders import Hedge, Ladder
from tests.test_docs import ROOT

SMALL = "hidden=8,prior_hidden=8,gradient_steps=1"
LEARNERS = ["ppo:hidden=8,name=ppo", f"sm-az:{SMALL},name=sm-az", "tests.outsiders.Hedge"]
EXPERIMENT = {"steps": 4000, "seeds": 2, "episodes": 20, "learners": LEARNERS}
VARIABLES = os.environ | {"PYTHONPATH": str(ROOT)}


def start(*arguments, **options):
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=VARIABLES, text=True, **options)


def command(out, *more):
    flags = [f"--{key}={value}" for key, value in EXPERIMENT.items() if key != "learners"]
    return [
        "-m",
        "simaz_agent",
        "benchmark",
        "tests.outsiders.Ladder",
        *flags,
        f"--out={out}",
        *more,
        "--learners",
        *LEARNERS,
    ]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    out = tmp_path_factory.mktemp("alone")
    benchmark(Ladder(), out, **EXPERIMENT, progress=False)
    return out


def assert_same(out, alone):
    assert scores(out) == scores(alone)
    np.testing.assert_array_equal(load_results(out).returns, load_results(alone).returns)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:no worker")
def test_two_jobs(alone, tmp_path):
    benchmark(Ladder(), tmp_path, **EXPERIMENT, jobs=2, progress=False)
    assert_same(tmp_path, alone)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:no worker")
def test_submitit(alone, tmp_path):
    submitit = pytest.importorskip("submitit")
    executor = submitit.AutoExecutor(tmp_path / "out/logs", cluster="local")
    executor.update_parameters(timeout_min=10)
    benchmark(Ladder(), tmp_path / "out", **EXPERIMENT, executor=executor, progress=False)
    assert_same(tmp_path / "out", alone)
    assert 6 < len(list((tmp_path / "out/logs").glob("*_result.pkl"))) < 20  # Small jobs travel in groups.


def children_of(process):
    return [
        int(child)
        for task in Path(f"/proc/{process.pid}/task").iterdir()
        for child in (task / "children").read_text().split()
    ]


def is_alive(number):
    try:
        return Path(f"/proc/{number}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it looks for workers in /proc")
def test_sigkill_at_random_moments(alone, tmp_path, rng):
    """Only the command is killed, so its workers must end by themselves."""
    for jobs, pattern in ((2, "runs/*/snapshots/*"), (1, "runs/*/snapshots/*"), (2, "jobs/*.json")):
        wanted = len(list(tmp_path.glob(pattern))) + rng.integers(2, 9)
        process = start(*command(tmp_path, f"--jobs={jobs}"), stderr=subprocess.DEVNULL)
        while len(list(tmp_path.glob(pattern))) < wanted:
            assert process.poll() is None
            time.sleep(0.01)
        workers = children_of(process)
        process.kill()
        process.wait()
        deadline = time.monotonic() + 60
        while any(map(is_alive, workers)):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    benchmark(Ladder(), tmp_path, **EXPERIMENT, progress=False)
    assert_same(tmp_path, alone)


@pytest.mark.slow
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_saves_the_workers_runs(tmp_path):
    line = ["-m", "simaz_agent", "benchmark", "tests.outsiders.Ladder", "--minutes=9", "--learners=ppo", "--jobs=2"]
    process = start(
        *line, f"--out={tmp_path}", stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    )
    while len(list(tmp_path.glob("runs/*/metrics.jsonl"))) < 2:
        assert process.poll() is None
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Traceback" not in said and "left before measuring" in said
    assert len(list(tmp_path.glob("runs/*/checkpoint.safetensors"))) == 2
    assert forms_that_lack("this benchmark is unfinished", tmp_path) == ["scores.csv"]  # It has no rows.


SCRIPT = """
import os, sys, warnings
from tests.agent.benchmarking.tiny import run
from tests.outsiders import Hedge

class Mine(Hedge):
    def save(self, folder):
        super().save(folder)
        (folder / "process").write_text(str(os.getpid()))

class Dying(Hedge):
    def train(self, clock):
        os._exit(0)

print(os.getpid())
warnings.filterwarnings("error", "no worker")
run(sys.argv[1], [Mine], jobs=2, seeds=1, exact=False)
run(sys.argv[1], [Mine, Dying], jobs=2, seeds=1, exact=False)
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_a_dead_worker_is_an_error(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    process = start(tmp_path / "script.py", tmp_path / "out", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    printed, said = process.communicate(timeout=200)
    assert printed.split() == [str(process.pid)] != [(tmp_path / "out/runs/Mine-seed0/process").read_text()]
    assert said.strip().endswith("(learner 'Dying', seed 0)") and "the worker ended before its job was done" in said


@pytest.mark.slow
def test_a_worker_that_would_have_other_rules_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(Ladder, "prize", 5.0)  # A new process imports the class without this.
    climber = {"climber": lambda observation: 2}
    with pytest.warns(UserWarning, match="no worker can have the game, since it is not the same in a new process"):
        results = run(tmp_path, agents=climber, jobs=2, seeds=1, exact=False)
    assert results.utility("climber", "random").mean == pytest.approx(5 * 0.95**7)


@pytest.mark.slow
def test_threads_take_turns_and_a_learner_without_load_stays_here(tmp_path):
    class InMemory(Hedge):
        save = load = None

    run(tmp_path / "alone", [Hedge, InMemory])
    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning, match="'InMemory', since it has no save and load"):
        run(tmp_path / "threads", [Hedge, InMemory], executor=pool)
    assert_same(tmp_path / "threads", tmp_path / "alone")


@pytest.mark.parametrize(
    ("options", "message"), [({"jobs": 0}, "jobs must be at least 1"), ({"executor": "slurm"}, "submit")]
)
def test_mistakes(options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        run(tmp_path, **options)


def test_the_time_left_follows_from_the_jobs_that_are_done():
    progress = Progress(is_shown=False, workers=2, training_seconds=60)
    trainings = [BuiltInTraining(seed, "ppo") for seed in range(4)]
    progress.add(trainings, trainings)
    assert progress.seconds_left() == 120
    for job in trainings:
        progress.finish(job, 60)
    searches = [NashConv(seed, Contestant("z", None), None, queries) for seed in range(3) for queries in (9, 49)]
    progress.add(searches, searches)
    assert progress.seconds_left() is None
    progress.finish(searches[0], 10)
    assert progress.seconds_left() == (2 * 10 + 3 * 50) / 2
