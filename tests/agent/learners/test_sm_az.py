import numpy as np
import pytest

from simaz_agent import train
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.sm_az import SMAZ, SMAZSettings
from tests.games import MatrixGame

# Only player 1 matters, and a random action costs it a half.
GAME = MatrixGame([[1, 1], [0, 0]])


@pytest.mark.parametrize(("search_exploration", "value"), [("same", 0.6), (0.0, 1.0), (0.2, 0.9)])
def test_only_the_searchs_exploration_biases_the_targets(search_exploration, value, rng, monkeypatch):
    shares = {"exploration": 0.8, "final_exploration": 0.8, "search_exploration": search_exploration}
    settings = SMAZSettings(depth=1, queries=2000, parallel_games=500, rollout_steps=1, **shares)
    learner, played = SMAZ(Setup(GAME, settings, 0)), []
    monkeypatch.setattr(learner.episodes, "step", lambda first, second, rng: played.append(first))
    assert learner.collect(0, rng)["mean_value"] == pytest.approx(value, abs=0.005)
    assert np.mean(played) == pytest.approx(0.4, abs=0.06)


@pytest.mark.parametrize("wrong", ["less", 1.5, True])
def test_the_searchs_exploration_is_a_share_or_the_same(wrong):
    with pytest.raises(ValueError, match="search_exploration"):
        train(GAME, "sm-az", iterations=1, search_exploration=wrong)


def test_many_shallow_simulations_cost_a_budget_in_steps_nothing():
    def games(queries):
        model = train(GAME, "sm-az", steps=4000, depth=1, queries=queries, gradient_steps=1, progress=False)
        return model.metadata["effort"]["states"] / model.metadata["effort"]["iterations"]

    assert games(300) == games(2)
