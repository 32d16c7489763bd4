"""A change here means that the rules or observations changed, which needs a new version of the environment."""

import json
from pathlib import Path

import numpy as np
import pytest

from simaz_envs import make_game
from simaz_envs.games import HIDDEN_GAMES

STORED = Path(__file__).parent / "playthroughs_v0.json"


def test_v0_is_unchanged(name, preset):
    game, stored = make_game(name, preset), json.loads(STORED.read_text())[f"{name}/{preset}"]
    states = game.sample_initial(1, np.random.default_rng(stored["seed"]))
    for step in stored["steps"]:
        states, rewards, _ = game.step(states, [step["actions"][0]], [step["actions"][1]])
        np.testing.assert_allclose(
            [rewards[0], *game.observe(states)[0]], [step["reward"], *step["features"]], atol=1e-5
        )


def hidden_playthrough(name, preset):
    """Each step's reward and both views, under fixed actions that are often the heuristic's."""
    game, rng = make_game(name, preset), np.random.default_rng(4)
    states, rows = game.sample_initial(1, rng), []
    for step in range(12):
        scripted = [game.heuristic(game.view(states, seat), seat) for seat in (0, 1)]
        actions = [own if (step + seat) % 4 else np.array([(step + 1) % 3]) for seat, own in enumerate(scripted)]
        states, rewards, terminal = game.step(states, *actions)
        rows.append([rewards[0], *game.view(states, 0)[0], *game.view(states, 1)[0], *game.world.observe(states)[0]])
        if terminal[0]:
            break
    return np.array(rows)


@pytest.mark.parametrize(
    "name,preset", [(name, preset) for name, kind in HIDDEN_GAMES.items() for preset in kind.presets]
)
def test_a_hidden_v0_is_unchanged(name, preset):
    stored = json.loads(STORED.with_stem("hidden_playthroughs_v0").read_text())[f"{name}/{preset}"]
    np.testing.assert_allclose(hidden_playthrough(name, preset), stored, atol=1e-5)
