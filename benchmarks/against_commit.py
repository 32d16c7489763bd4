"""This checkout beside another commit: `python -m benchmarks.against_commit COMMIT [ROUNDS]`.

Each side lives in a process of its own, and the two take turns at every case.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]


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
    from simaz_agent import cross_play, load_agent, nash_search

    found: dict[str, Callable[[], object]] = {}
    for name in ("dubins_tag", "sda_custody"):
        game, rng = simaz_envs.make_game(name), np.random.default_rng(0)
        states, actions = game.sample_initial(4096, rng), rng.integers(3, size=(2, 4096))
        env, (sm_az, nash_az) = (
            getattr(simaz_envs, f"{name}_v0").parallel_env(),
            (load_agent(agent, game, threads=1) for agent in ("sm-az", "nash-az")),
        )
        env.reset(seed=0)
        own = {
            "ParallelEnv.step": partial(play, env, 5000),
            "clone and restore": partial(repeat, lambda env=env: env.restore_state(env.clone_state()), 10_000),
            "Game.step": partial(repeat, partial(game.step, states, *actions), 50),
            "Game.expand": partial(repeat, partial(game.expand, states), 20),
            "Game.observe": partial(repeat, partial(game.observe, states), 100),
            "sm-az": partial(sm_az.strategy, states[:512], 0, rng),
            "sm-az, one state": partial(repeat, partial(sm_az.strategy, states[:1], 0, rng), 50),
            "nash-az": partial(nash_az.strategy, states[:128], 0, rng),
            "nash-az, one state": partial(repeat, partial(nash_az.strategy, states[:1], 0, rng), 20),
            "exact backups, no network": partial(nash_search, game, states[:512], threads=1),
            "cross-play of ppo": partial(cross_play, game, ["ppo"], episodes=1024),
        }
        found |= {f"{name}: {label}": call for label, call in own.items()}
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


def compare(commit: str, rounds: int = 41) -> None:
    with tempfile.TemporaryDirectory() as other:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=other, check=True)
        start = partial(subprocess.Popen, [sys.executable, __file__, "--serve"], stdin=-1, stdout=-1, text=True)
        with start(cwd=ROOT) as ours, start(cwd=other) as theirs:
            names = [side.stdout.readline().strip().split("\t") for side in (ours, theirs)][-1]
            print(f"Time as a multiple of {commit}'s: the median of {rounds} rounds, with its 95% interval")
            for case in names:
                times = np.array([[ask(side, case) for side in (ours, theirs)] for _ in range(rounds + 1)])
                ratios = np.sort(times[1:, 0] / times[1:, 1])  # The first round compiles.
                low = max(int(rounds / 2 - 0.98 * rounds**0.5), 0)
                print(f"  {case:42} {np.median(ratios):.3f}  ({ratios[low]:.3f} to {ratios[-1 - low]:.3f})")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        compare(sys.argv[1], *map(int, sys.argv[2:]))
