"""What each released format version stored must open in every later release."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, load_agent, load_model, load_results, train, write_report
from simaz_agent.models.model import describe_game
from simaz_agent.storage import FORMAT_VERSION, write_json
from simaz_envs.policies.policy import Player, Policy

VERSIONS = [Path(__file__).parent / f"stored_v{version}" for version in range(1, FORMAT_VERSION + 1)]
RUNS = [path.parent for version in VERSIONS for path in sorted(version.glob("*/config.toml"))]


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture(params=RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def stored_run(request):
    return request.param


def test_a_run_plays_and_resumes(stored_run, dubins, tmp_path, rng):
    run = shutil.copytree(stored_run, tmp_path / "run")
    player = Player(Policy(load_agent(stored_run.name, dubins, model=run), dubins, "stored"), 0)
    strategy = player.begin(2, rng).strategy(dubins.sample_initial(2, rng), rng)
    np.testing.assert_allclose(strategy.sum(axis=1), 1)
    assert train(dubins, out=run, resume=True, iterations=2, progress=False).metadata["effort"]["states"] == 8
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


def test_a_configuration_still_repeats_its_run(stored_run, dubins):
    repeated = train(dubins, config=stored_run / "config.toml", progress=False)
    assert repeated.folds == load_model(stored_run).folds
    for name, network in load_model(stored_run).networks.items():
        for before, again in zip(network.layers, repeated.networks[name].layers, strict=True):
            np.testing.assert_allclose(again[0], before[0], atol=1e-5)


def test_another_version_of_the_game_is_refused(stored, dubins, tmp_path):
    dubins.version, run = 1, shutil.copytree(stored / "ppo", tmp_path / "run")
    with pytest.raises(ValueError, match="trained on version 0 of dubins_tag, not on version 1"):
        load_agent("ppo", dubins, model=run)
    with pytest.raises(ValueError, match="game_version is 0 there and 1 here"):
        train(dubins, out=run, resume=True)


def test_results(stored, tmp_path):
    results = load_results(stored / "results.json")
    assert results.names == ["random", "heuristic"] and results.returns.shape == (2, 2, 4)
    assert results.game["game_version"] == 0
    assert np.isnan(results.returns).sum() == (8 if stored.name == "stored_v3" else 0)  # There, one has one seat.
    assert [place.name for place in results.leaderboard()] == ["heuristic", "random"] * (stored.name == "stored_v4")
    assert write_report(results, tmp_path).exists()


def test_stored_replays_become_pages_again(tmp_path):
    report = write_report(load_results(VERSIONS[3] / "results_with_replays.json"), tmp_path).read_text()
    pages = sorted((tmp_path / "replays").iterdir())
    assert [page.name.split("-")[0] for page in pages] == ["exploit", "typical", "typical"]
    assert all(f"replays/{page.name}" in report for page in pages)


@pytest.mark.slow
def test_seeds_added_to_an_old_benchmark_train_like_its_first(dubins, tmp_path):
    write_json("benchmark", describe_game(dubins) | {"minutes": 1e-4, "seed": 0}, tmp_path / "benchmark.json")
    shutil.copytree(VERSIONS[0] / "nash-az", tmp_path / "runs/nash-az-seed0")
    benchmark(dubins, tmp_path, minutes=1e-4, seeds=2, episodes=2, learners=["nash-az"], progress=False)
    first, added = (load_model(tmp_path / f"runs/nash-az-seed{seed}").metadata for seed in (0, 1))
    assert added["seed"] == 1 and added["settings"] == first["settings"] and added["settings"]["optimizer"] == "adam"
