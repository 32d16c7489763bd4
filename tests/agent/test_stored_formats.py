"""What each released format version stored must open in every later release."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import load_agent, load_model, load_results, train, write_report

STORED = Path(__file__).parent / "stored_v1"


@pytest.mark.parametrize("algo", ["sm-az", "nash-az", "ppo"])
def test_a_run_plays_and_resumes(algo, dubins, tmp_path, rng):
    run = shutil.copytree(STORED / algo, tmp_path / "run")
    strategy = load_agent(algo, dubins, model=run).strategy(dubins.sample_initial(2, rng), 0, rng)
    np.testing.assert_allclose(strategy.sum(axis=1), 1)
    assert train(dubins, out=run, resume=True, iterations=2, progress=False).metadata["effort"]["states"] == 8
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize("algo", ["sm-az", "nash-az", "ppo"])
def test_a_version_1_configuration_still_repeats_its_run(algo, dubins):
    repeated = train(dubins, config=STORED / algo / "config.toml", progress=False)
    for name, network in load_model(STORED / algo).networks.items():
        for stored, again in zip(network.layers, repeated.networks[name].layers, strict=True):
            np.testing.assert_allclose(again[0], stored[0], atol=1e-5)


def test_results(tmp_path):
    results = load_results(STORED / "results.json")
    assert results.names == ["random", "heuristic"] and results.returns.shape == (2, 2, 4)
    assert write_report(results, tmp_path).exists()
