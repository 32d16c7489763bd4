"""Two ranks, on loopback only."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from simaz_agent import cross_play, load_model, load_results

VARIABLES = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}


def torchrun(*arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    return subprocess.Popen([sys.executable, *launcher, "-m", "simaz_agent", *map(str, arguments)], env=VARIABLES)


def test_ranks_split_an_evaluation_without_changing_it(dubins, tmp_path):
    assert torchrun("eval", "dubins_tag", "random", "ppo", "--episodes=2100", "--out", tmp_path).wait(200) == 0
    alone = cross_play(dubins, ["random", "ppo"], episodes=2100)
    np.testing.assert_array_equal(load_results(tmp_path).returns, alone.returns)


def test_a_killed_rank_fails_the_job_and_it_resumes(tmp_path):
    def start(folder):
        settings = [
            "--set=parallel_games=8",
            "--set=gradient_steps=4",
            "--set=replay_size=512",
            "--checkpoint-seconds=0",
        ]
        return torchrun(
            "train", "dubins_tag", "--algo=nash-az", "--iterations=40", *settings, "--resume", "--out", folder
        )

    job = start(tmp_path / "broken")
    while job.poll() is None and not (tmp_path / "broken" / "checkpoint.safetensors").exists():
        time.sleep(0.01)
    ranks = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
    os.kill(int(ranks[-1]), signal.SIGKILL)
    assert job.wait(200) != 0
    assert start(tmp_path / "broken").wait(200) == start(tmp_path / "whole").wait(200) == 0
    assert len({(tmp_path / run / "model.safetensors").read_bytes() for run in ("broken", "whole")}) == 1
    effort = load_model(tmp_path / "whole").metadata["effort"]
    assert (effort["ranks"], effort["states"]) == (2, 40 * 8 * 4)
