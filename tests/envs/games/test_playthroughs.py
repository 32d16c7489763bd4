"""A change here means that the rules or observations changed, which needs a new version of the environment."""

import json
from pathlib import Path

import numpy as np

from simaz_envs import make_game

STORED = Path(__file__).parent / "playthroughs_v0.json"


def test_v0_is_unchanged(name, preset):
    game, stored = make_game(name, preset), json.loads(STORED.read_text())[f"{name}/{preset}"]
    states = game.sample_initial(1, np.random.default_rng(stored["seed"]))
    for step in stored["steps"]:
        states, rewards, _ = game.step(states, [step["actions"][0]], [step["actions"][1]])
        np.testing.assert_allclose(
            [rewards[0], *game.observe(states)[0]], [step["reward"], *step["features"]], atol=1e-5
        )
