"""What each released format version stored must open in every later release."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import load_agent, load_results, train, write_report

STORED = Path(__file__).parent / "stored_v1"


@pytest.mark.parametrize("algo", ["sm-az", "nash-az", "ppo"])
def test_a_run_plays_and_resumes(algo, dubins, tmp_path, rng):
    run = shutil.copytree(STORED / algo, tmp_path / "run")
    strategy = load_agent(algo, dubins, model=run).strategy(dubins.sample_initial(2, rng), 0, rng)
    np.testing.assert_allclose(strategy.sum(axis=1), 1)
    assert train(dubins, out=run, resume=True, iterations=2, progress=False).metadata["effort"]["states"] == 8
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


def test_results(tmp_path):
    results = load_results(STORED / "results.json")
    assert results.names == ["random", "heuristic"] and results.returns.shape == (2, 2, 4)
    assert write_report(results, tmp_path).exists()
