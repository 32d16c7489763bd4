"""A benchmark's folder from each released format opens, and can be extended without training its runs again."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, exploit, load_model, load_results, train, write_report
from simaz_envs import make_game
from tests.agent.benchmarking.tiny import forms_that_lack
from tests.outsiders import Hedge

STORED = sorted(Path(__file__).parents[1].glob("stored_benchmark_v*"))
each_folder = pytest.mark.parametrize("stored", STORED, ids=lambda folder: folder.name)


def game_of(results):
    return make_game("dubins_grid", "small", **results.game["game_settings"])


def extend(out, **options):
    before = load_results(out)
    budget = {key: before.benchmark[key] for key in ("minutes", "steps") if key in before.benchmark}
    return benchmark(game_of(before), out, **budget, episodes=8, depth=1, threads=1, progress=False, **options)


def checksums(folder):
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.rglob("*.safetensors")}


@each_folder
def test_its_report_is_made_again(stored, tmp_path):
    results = load_results(stored)
    write_report(results, tmp_path)
    assert "ppo" in [place.name for place in results.leaderboard()]
    assert not forms_that_lack("on each of the seeds 0 to 1", tmp_path)


@pytest.mark.slow
@each_folder
def test_a_seed_and_a_rival_are_added(stored, tmp_path):
    out = shutil.copytree(stored, tmp_path / "out")
    before, trained = load_results(out), checksums(out / "runs")
    ours = {"ppo": "ppo", "nash-az": "nash-az"}
    if "steps" in before.benchmark:  # These were entered with options.
        ours = {name: before.entries[name] for name in ours}
    results = extend(out, seeds=3, learners=ours | {"mine": Hedge})

    assert trained.items() <= checksums(out / "runs").items() and not (out / "superseded").exists()
    assert load_model(out / "runs/ppo-seed2").metadata["settings"]["hidden"] == [4]
    np.testing.assert_array_equal(load_results(out / "previous-1").returns, before.returns)
    then, now = (
        next(point["by_seed"] for point in one.nash_convs if point["agent"] == "ppo" and point["is_final"])
        for one in (before, results)
    )
    added = exploit(game_of(before), f"ppo:model={out}/runs/ppo-seed2", exact=True).nash_conv.mean
    assert now == pytest.approx([*then, added], abs=1e-5)
    assert "mine" in results.names and "hidden=[4]" in results.entries["ppo"]


@pytest.mark.slow
def test_a_stray_run_in_a_folder_from_before_jobs_is_not_adopted(tmp_path):
    out = shutil.copytree(STORED[0], tmp_path / "out")
    shutil.rmtree(out / "runs/ppo-seed1")
    train(game_of(load_results(out)), "ppo", out=out / "runs/ppo-seed1", seed=1, minutes=0.001, progress=False)
    extend(out, seeds=2, learners=["ppo"])
    assert load_model(out / "runs/ppo-seed1").metadata["settings"]["hidden"] == [4]
    assert load_model(out / "superseded/ppo-seed1").metadata["settings"]["hidden"] == [64] * 3
    assert not forms_that_lack("other code of SimAZ than this trained some runs of ppo", out)
