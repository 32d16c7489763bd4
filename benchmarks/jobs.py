"""The lattice leaderboard with two jobs, beside one job on one thread. It takes over half an hour on 2 cores."""

import argparse
import subprocess
import sys
import tempfile
import time

LEADERBOARD = ["benchmark", "dubins_grid", "--preset", "small"]


def seconds_for(*flags: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "simaz_agent", *LEADERBOARD, *flags, "--out", out], check=True)
        return time.perf_counter() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", default="0.25", help="of training, for each learner and seed")
    parser.add_argument("--seeds", default="1")
    arguments = parser.parse_args()
    # So that neither timed run compiles a kernel, or solves the game for the first time.
    seconds_for(
        "--minutes=0.001", "--seeds=1", "--episodes=4", "--depth=1", "--learners", "sm-az", "nash-az", "nash-dqn"
    )
    size = f"--minutes={arguments.minutes}", f"--seeds={arguments.seeds}", "--episodes=300"
    two = seconds_for(*size, "--jobs=2")
    one = seconds_for(*size, "--jobs=1", "--threads=1")
    print(f"one job {one:,.0f} s, two jobs {two:,.0f} s: {one / two:.2f} times as fast")
