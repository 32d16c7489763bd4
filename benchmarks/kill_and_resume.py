"""Kill a run with SIGKILL at 20 random moments, resume it each time, and compare with an unbroken run."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

KILLS = 20
SETTINGS = ("--iterations=300", "--set=parallel_games=16", "--set=gradient_steps=4", "--checkpoint-seconds=0")


def start(algo: str, folder: Path) -> subprocess.Popen:
    command = [sys.executable, "-m", "simaz_agent", "train", "dubins_tag", f"--algo={algo}", *SETTINGS]
    return subprocess.Popen(
        [*command, "--resume", "--out", folder], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def logged(folder: Path) -> int:
    log = folder / "metrics.jsonl"
    return log.read_bytes().count(b"\n") if log.exists() else 0


def check(algo: str, root: Path) -> None:
    rng, whole, broken = np.random.default_rng(0), root / "whole", root / "broken"
    assert start(algo, whole).wait() == 0
    mid_write = 0
    for _ in range(KILLS):
        before, run = logged(broken), start(algo, broken)
        while logged(broken) <= before and run.poll() is None:  # Past the imports, where a kill tests nothing.
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.1))
        run.kill()
        assert run.wait() == -9, "the run ended before it was killed"
        mid_write += any(broken.rglob("*.partial"))
    assert start(algo, broken).wait() == 0
    assert (whole / "model.safetensors").read_bytes() == (broken / "model.safetensors").read_bytes()
    print(f"{algo}: identical weights after {KILLS} kills, {mid_write} of which left a half-written file")


if __name__ == "__main__":
    for name in ("sm-az", "nash-az"):
        with tempfile.TemporaryDirectory() as scratch:
            check(name, Path(scratch))
