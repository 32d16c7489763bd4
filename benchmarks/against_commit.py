"""This checkout beside another commit: `python -m benchmarks.against_commit COMMIT [TEXT]`.

Each side lives in a process of its own, and the two take turns at every case. Times are CPU times.
With TEXT, it runs only the cases whose names contain that.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

PROCESSES = 5  # A process keeps its luck in memory layout, which is worth several per cent.
FIRST_STEP = """
from simaz_envs import sda_custody_v0
(env := sda_custody_v0.parallel_env()).reset()
env.step(dict.fromkeys(env.agents, 1))
"""
FIRST_DECISION = """
import numpy, simaz_agent, simaz_envs
game, rng = simaz_envs.make_game("dubins_tag"), numpy.random.default_rng(0)
simaz_agent.load_agent("{}", game).strategy(game.sample_initial(1, rng), 0, rng)
"""
STARTS = {
    "import and step": FIRST_STEP,
    **{f"first decision of {agent}": FIRST_DECISION.format(agent) for agent in ("sm-az", "nash-az")},
}


def play(env: Any, steps: int) -> None:
    env.reset(seed=0)
    for step in range(steps):
        if not env.agents:
            env.reset()
        env.step(dict.fromkeys(env.agents, step % 3))


def repeat(call: Callable[[], object], times: int) -> None:
    for _ in range(times):
        call()


def cases() -> dict[str, Callable[[], object]]:
    """Public names only, so that any released commit can run them."""
    import simaz_envs
    from simaz_agent import cross_play, load_agent, nash_search, train

    found: dict[str, Callable[[], object]] = {}
    for name in ("dubins_tag", "sda_custody"):
        game, rng = simaz_envs.make_game(name), np.random.default_rng(0)
        states, actions = game.sample_initial(4096, rng), rng.integers(3, size=(2, 4096))
        env, (sm_az, nash_az) = (
            getattr(simaz_envs, f"{name}_v0").parallel_env(),
            (load_agent(agent, game, version=0, threads=1) for agent in ("sm-az", "nash-az")),
        )
        shallow = load_agent("sm-az", game, version=0, threads=1, queries=1000, depth=1)
        env.reset(seed=0)
        own = {
            "ParallelEnv.step": partial(play, env, 5000),
            "clone and restore": partial(repeat, lambda env=env: env.restore_state(env.clone_state()), 10_000),
            "Game.step": partial(repeat, partial(game.step, states, *actions), 50),
            "Game.expand": partial(repeat, partial(game.expand, states), 20),
            "Game.observe": partial(repeat, partial(game.observe, states), 100),
            "sm-az": partial(sm_az.strategy, states[:512], 0, rng),
            "sm-az, one state": partial(repeat, partial(sm_az.strategy, states[:1], 0, rng), 50),
            "sm-az, 1,000 simulations at depth 1": partial(shallow.strategy, states[:1024], 0, rng),
            "nash-az": partial(nash_az.strategy, states[:128], 0, rng),
            "nash-az, one state": partial(repeat, partial(nash_az.strategy, states[:1], 0, rng), 20),
            "exact backups, no network": partial(nash_search, game, states[:512], threads=1),
            "cross-play of ppo": partial(cross_play, game, ["ppo:version=0"], episodes=1024),
        }
        found |= {f"{name}: {label}": call for label, call in own.items()}
    for algo in ("sm-az", "nash-az", "ppo"):
        options = {"iterations": 1, "threads": 1, "progress": False}
        found[f"training {algo}"] = partial(train, simaz_envs.make_game("dubins_tag"), algo, **options)
    return found


def serve() -> None:
    sys.path.insert(0, str(Path.cwd()))
    calls = cases()
    print(*calls, sep="\t", flush=True)
    for line in sys.stdin:
        started = time.process_time()
        calls[line.strip()]()
        print(time.process_time() - started, flush=True)


def ask(side: Any, case: str) -> float:
    print(case, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def measure(folders: tuple[Path, Path], text: str, rounds: int = 11) -> dict[str, np.ndarray]:
    """The ratio of the two sides' times in each round of each case."""
    start = partial(subprocess.Popen, [sys.executable, __file__, "--serve"], stdin=-1, stdout=-1, text=True)
    with start(cwd=folders[0]) as ours, start(cwd=folders[1]) as theirs:
        names = [side.stdout.readline().strip().split("\t") for side in (ours, theirs)][-1]
        names = [name for name in names if text in name]
        times = {case: [[ask(ours, case), ask(theirs, case)] for _ in range(rounds + 1)] for case in names}
    return {case: np.divide(*np.transpose(pairs[1:])) for case, pairs in times.items()}  # The first round compiles.


def measure_starts(folders: tuple[Path, Path], text: str) -> dict[str, np.ndarray]:
    """The ratios for new processes: with nothing compiled, and then with a warm cache."""

    def run(program: str, folder: Path, cache: str) -> tuple[float, float]:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        job = subprocess.Popen([sys.executable, "-c", program], cwd=folder, env=variables, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(job.pid, 0)
        assert status == 0, program
        return used.ru_utime + used.ru_stime, used.ru_maxrss

    for folder, package in product(folders, ("simaz_envs", "simaz_agent")):
        compileall.compile_dir(folder / package, quiet=1)  # As pip does, even where Python writes no bytecode.
    ratios = {}
    for label, program in STARTS.items():
        if text not in label:
            continue
        with tempfile.TemporaryDirectory() as cache:
            rounds = np.array([np.divide(*(run(program, folder, cache) for folder in folders)) for _ in range(4)])
        ratios |= {f"{label}, compiling": rounds[:1, 0], label: rounds[1:, 0], f"{label}, memory": rounds[1:, 1]}
    return ratios


def compare(commit: str, text: str = "") -> None:
    from benchmarks.checkouts import ROOT, checkout

    if hasattr(os, "sched_setaffinity"):  # On a shared host, two cores can differ by half.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with checkout(commit) as other:
        runs = [measure((ROOT, other), text) | measure_starts((ROOT, other), text) for _ in range(PROCESSES)]
    print(f"Time as a multiple of {commit}'s: the median, and its range over {PROCESSES} pairs of processes")
    for case in runs[0]:
        medians = [np.median(run[case]) for run in runs]
        print(f"  {case:50} {np.median([run[case] for run in runs]):.3f}  ({min(medians):.3f} to {max(medians):.3f})")


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve()
    else:
        compare(*sys.argv[1:3])
