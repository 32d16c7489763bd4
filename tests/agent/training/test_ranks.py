"""Two ranks, on loopback only."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, load_model, load_results
from tests.outsiders import Duel

VARIABLES = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}


def torchrun(*arguments, program=("-m", "simaz_agent")):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    return subprocess.Popen([sys.executable, *launcher, *map(str, [*program, *arguments])], env=VARIABLES)


# Starting the ranks takes longer than any of the commands, so one job runs several.
COMMANDS = """
import json, sys
from simaz_agent.cli import main

for command in json.loads(sys.argv[1]):
    assert main(command) == 0
"""


def training(folder):
    settings = ["--set=parallel_games=8", "--set=gradient_steps=4", "--set=replay_size=512", "--checkpoint-seconds=0"]
    return ["train", "dubins_tag", "--algo=nash-az", "--iterations=30", *settings, "--resume", f"--out={folder}"]


def benchmarking(out):
    sizes = ["--steps=2000", "--seeds=2", "--episodes=40", "--learners=ppo:hidden=8,name=ppo"]
    return ["benchmark", "tests.outsiders.Duel", *sizes, f"--out={out / 'benchmark'}"]


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """A run that lost a rank and was resumed, an unbroken one, an evaluation, and a benchmark that is run twice."""
    out = tmp_path_factory.mktemp("ranks")
    job = torchrun(*training(out / "broken"))
    while job.poll() is None and not (out / "broken" / "checkpoint.safetensors").exists():
        time.sleep(0.01)
    ranks = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
    os.kill(int(ranks[-1]), signal.SIGKILL)
    assert job.wait(200) != 0 and not (out / "broken" / "model.json").exists()
    evaluation = ["eval", "dubins_tag", "random", "ppo", "--episodes=2100", f"--out={out / 'eval'}"]
    (out / "job.py").write_text(COMMANDS)
    commands = json.dumps([training(out / "broken"), training(out / "whole"), evaluation, *[benchmarking(out)] * 2])
    assert torchrun(commands, program=[out / "job.py"]).wait(200) == 0
    return out


@pytest.mark.slow
def test_ranks_change_no_result_even_if_one_is_killed(outputs, dubins):
    assert len({(outputs / run / "model.safetensors").read_bytes() for run in ("broken", "whole")}) == 1
    effort = load_model(outputs / "whole").metadata["effort"]
    assert (effort["ranks"], effort["states"]) == (2, 30 * 8 * 4)
    alone = cross_play(dubins, ["random", "ppo"], episodes=2100)
    np.testing.assert_array_equal(load_results(outputs / "eval").returns, alone.returns)


OWN_JOB = """
import sys, warnings
import torch, torch.distributed as distributed
from simaz_agent import cross_play, load_results, train, write_report
from simaz_envs import make_game

distributed.init_process_group("gloo")
rank, game, out = distributed.get_rank(), make_game("dubins_tag"), sys.argv[1]
tiny = {"iterations": 1, "parallel_games": 4, "gradient_steps": 1, "progress": False}

alone = cross_play(game, ["random"], episodes=2100, seed=rank)  # Each rank has work of its own.
if rank == 1:
    write_report(cross_play(game, ["random", "heuristic"], episodes=2100), f"{out}/rank-1")
    with warnings.catch_warnings(record=True) as caught:
        assert train(game, "nash-az", **tiny).metadata["effort"]["ranks"] == 1
    assert "distributed=True" in str(caught[0].message)
distributed.all_reduce(total := torch.tensor([rank + 1.0]))
assert total.item() == 3

asked = cross_play(game, ["random"], episodes=2100, seed=1, distributed=True)
assert (asked.returns == alone.returns).all() == (rank == 1)
assert train(game, "nash-az", distributed=True, **tiny).metadata["effort"]["ranks"] == 2

# A program in which every rank makes the same calls.
assert train(game, "nash-az", out=f"{out}/run", **tiny).metadata["effort"]["ranks"] == 2
write_report(cross_play(game, ["random"], episodes=10), f"{out}/all")
distributed.barrier()
distributed.destroy_process_group()
"""


@pytest.mark.slow
def test_a_group_that_the_caller_set_up_is_left_alone_unless_it_asks(dubins, tmp_path):
    (tmp_path / "job.py").write_text(OWN_JOB)
    job = torchrun(tmp_path, program=[tmp_path / "job.py"])
    try:
        assert job.wait(120) == 0
    finally:
        job.terminate()
    expected = cross_play(dubins, ["random", "heuristic"], episodes=2100).returns
    np.testing.assert_array_equal(load_results(tmp_path / "rank-1").returns, expected)
    assert load_results(tmp_path / "all").names == ["random"]


@pytest.mark.slow
def test_the_ranks_share_a_benchmark_that_one_rank_can_continue(outputs):
    out = outputs / "benchmark"
    shared = load_results(out)
    assert [effort["ranks"] for effort in shared.benchmark["effort"]["ppo"]] == [2, 2]
    assert not list(out.glob("previous-*")) and "unfinished" not in shared.benchmark
    for file in (out / "jobs").glob("*.json"):
        file.unlink()
    alone = benchmark(
        Duel(), out, config={"steps": 2000, "seeds": 2, "episodes": 40}, learners=["ppo:hidden=8,name=ppo"]
    )
    np.testing.assert_array_equal(alone.returns, shared.returns)
