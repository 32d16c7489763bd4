"""Whether a budget in steps gives every learner the same scores with one job, two, submitit, and after SIGKILLs."""

import csv
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import submitit

from simaz_agent import benchmark
from simaz_agent.learners import LEARNERS
from simaz_envs import make_game

# A lattice so small that a search can be asked in every state at once.
GAME = make_game(
    "dubins_grid",
    "small",
    arena_width=2,
    arena_height=2,
    goal_center=(1, 1),
    goal_radius=0.5,
    tag_radius=0.5,
    start_goal_distance=1,
    start_separation=1,
    max_cycles=12,
)
MOST_LIFE_SECONDS = 60


def scores(out: Path) -> list[tuple[str, ...]]:
    with (out / "scores.csv").open(newline="", encoding="utf-8") as file:
        columns = ("learner", "seed", "stage", "measure", "value", "interval_95", "steps")
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


def kill_until_finished(config: Path, out: Path, rng: np.random.Generator) -> int:
    """Returns the number of kills."""
    command = [sys.executable, "-m", "simaz_agent", "benchmark", f"--config={config}", f"--out={out}"]
    for kills in range(1000):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, f"--jobs={rng.integers(1, 3)}"], **quiet)
        with suppress(subprocess.TimeoutExpired):
            if process.wait(rng.uniform(0, MOST_LIFE_SECONDS)):
                raise RuntimeError("the benchmark failed")
            return kills
        os.kill(process.pid, signal.SIGKILL)
        process.wait()
    raise RuntimeError("the benchmark makes no progress")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        benchmark(GAME, folder / "one job", learners=list(LEARNERS), steps=10_000, seeds=2, episodes=40, progress=False)
        config = folder / "one job" / "experiment.toml"
        benchmark(GAME, folder / "two jobs", config=config, jobs=2, progress=False)
        executor = submitit.AutoExecutor(folder / "logs", cluster="local")
        executor.update_parameters(timeout_min=30)
        benchmark(GAME, folder / "submitit", config=config, executor=executor, progress=False)
        kills = kill_until_finished(config, folder / "killed", np.random.default_rng(0))
        expected = scores(folder / "one job")
        for way in ("two jobs", "submitit", "killed"):
            same = sum(one == other for one, other in zip(expected, scores(folder / way), strict=True))
            label = f"killed {kills} times" if way == "killed" else way
            print(f"{label}: {same:,} of {len(expected):,} scores are those of one job")
