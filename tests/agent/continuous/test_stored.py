"""What format 6 stored for a continuous game must open in every later release."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import load_agent, load_model, load_results, train, write_report
from tests.agent.test_stored_formats import forward

STORED = Path(__file__).parents[1] / "stored_continuous_v6"


@pytest.fixture
def representatives(dubins, rng):
    return dubins.fold(dubins.sample_initial(32, rng))[0]


@pytest.mark.parametrize("algo,squash", [("ppo", lambda units: np.clip(units, -1, 1)), ("sac", np.tanh)])
def test_a_gaussian_policy_plays_as_the_format_says(algo, squash, tag, representatives):
    means, log_deviations = np.hsplit(forward(STORED / algo, "controls", tag.observe(representatives)), 2)
    agent = load_agent(algo, tag, model=STORED / algo)
    for seat, own in enumerate((slice(2), slice(2, 4))):
        noise = np.random.default_rng(0).standard_normal((32, 2))
        played = agent.strategy(representatives, seat, np.random.default_rng(0)).controls[:, 0]
        assert np.allclose(played, squash(means[:, own] + np.exp(log_deviations[:, own]) * noise), atol=1e-6)


def test_a_model_of_the_grid_gives_its_values(tag, representatives):
    expected = forward(STORED / "nash-az", "value", tag.observe(representatives))[:, 0]
    assert np.allclose(load_model(STORED / "nash-az").oracle(tag).value(representatives), expected, atol=1e-6)


@pytest.mark.parametrize("algo", ["ppo", "sac", "nash-az"])
def test_a_run_resumes(algo, tag, tmp_path):
    run = shutil.copytree(STORED / algo, tmp_path / "run")
    assert train(tag, out=run, resume=True, iterations=2, progress=False).metadata["effort"]["states"] == 8


@pytest.mark.slow
@pytest.mark.scenes
def test_results_become_a_report_with_scenes(tmp_path):
    write_report(load_results(STORED / "results.json"), tmp_path)
    assert all("u003csvg" in page.read_text() for page in (tmp_path / "replays").iterdir())
