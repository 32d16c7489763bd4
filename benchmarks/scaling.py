"""Growth with episodes, queries and ranks; memory; start-up. `--minutes 30` adds a long training run's memory."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.timing import seconds
from simaz_agent import cross_play, load_agent, load_model
from simaz_agent.learners import LEARNERS
from simaz_agent.models.model import Model
from simaz_envs import make_game

FIRST_SEARCH = """
import numpy, simaz_agent, simaz_envs
game, rng = simaz_envs.make_game("sda_custody"), numpy.random.default_rng(0)
simaz_agent.load_agent("{}", game).strategy(game.sample_initial(1, rng), 0, rng)
"""
SIMAZ = ("-m", "simaz_agent")
SPLIT_AMONG_RANKS = ("parallel_games", "batch_size", "replay_size")


def run_python(*arguments: str, **variables: str) -> tuple[float, float]:
    """Seconds and peak memory in MB."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(
        subprocess.Popen([sys.executable, *arguments], env=os.environ | variables, **quiet).pid, 0
    )
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def growth() -> None:
    game, rng = make_game("dubins_tag"), np.random.default_rng(0)
    few, many = seconds(*(partial(cross_play, game, ["sm-az"], episodes=n) for n in (1000, 10_000)), rounds=1)
    print(f"10,000 episodes against 1,000: {many / few:.1f} times as long")
    for name in ("sm-az", "nash-az"):
        states = game.sample_initial(1024, rng)
        few, many = seconds(
            *(partial(load_agent(name, game, queries=n).strategy, states, 0, rng) for n in (50, 500)), rounds=3
        )
        print(f"{name}, 500 queries against 50: {many / few:.1f} times as long")


def start_up() -> None:
    for name in ("sm-az", "nash-az"):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (run_python("-c", FIRST_SEARCH.format(name), NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        print(f"{name}, from start to first decision: {cold:.1f} s compiling, then {warm:.1f} s")


def train_on_ranks(algo: str, count: int, port: int = 29571) -> Model:
    """Each rank does the work of a default run, as one would set it on a cluster."""
    launcher = f"-m torch.distributed.run --master-addr=127.0.0.1 --master-port={port} --nproc-per-node={count}"
    sizes = [f"--set={key}={getattr(LEARNERS[algo].load().settings_type(), key) * count}" for key in SPLIT_AMONG_RANKS]
    with tempfile.TemporaryDirectory() as folder:
        train = [*f"train dubins_tag --algo={algo} --minutes=0.2 --threads=1".split(), *sizes, "--out", folder]
        run_python(*launcher.split(), *SIMAZ, *train, GLOO_SOCKET_IFNAME="lo")
        return load_model(folder)


def ranks(rounds: int = 3) -> None:
    """Two separate runs at once send no messages, so they show the most that this machine's two cores can give."""
    for algo in ("sm-az", "nash-az"):
        runs: dict[str, list[Model]] = {"one rank": [], "two ranks": [], "two separate runs": []}
        for _ in range(rounds):
            runs["one rank"].append(train_on_ranks(algo, 1))
            runs["two ranks"].append(train_on_ranks(algo, 2))
            with ThreadPoolExecutor() as pool:
                runs["two separate runs"] += pool.map(partial(train_on_ranks, algo, 1), (29571, 29572))
        model = runs["one rank"][0]
        size = sum(part.nbytes for network in model.networks.values() for layer in network.layers for part in layer)
        print(f"{algo}: {model.metadata['settings']['gradient_steps']} messages of at most {size / 1e3:.0f} kB")
        milliseconds = {}
        for label, models in runs.items():
            efforts = [model.metadata["effort"] for model in models]
            milliseconds[label] = np.median([1e3 * effort["seconds"] / effort["iterations"] for effort in efforts])
            gain = milliseconds["one rank"] / milliseconds[label] * (1 if label == "one rank" else 2)
            print(f"  {label}: {milliseconds[label]:.0f} ms an iteration, {gain:.2f} times the self-play", flush=True)


def memory(minutes: float) -> None:
    peak = run_python(*SIMAZ, "eval", "dubins_tag", "sm-az", "--episodes=100000")[1]
    print(f"evaluating sm-az for 100,000 episodes: {peak:.0f} MB")
    if minutes:
        with tempfile.TemporaryDirectory() as folder:
            _, peak = run_python(*SIMAZ, *f"train sda_custody --algo=nash-az --minutes={minutes} --out".split(), folder)
        print(f"training nash-az for {minutes:g} minutes: {peak:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=0)
    long_run = parser.parse_args().minutes
    memory(long_run)  # First, while this process is small: a child's peak starts from its parent's size.
    growth()
    start_up()
    ranks()
