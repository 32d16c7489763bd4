from importlib import import_module

import numpy as np
import pytest

from simaz_agent import MCTSSettings, Oracle, cross_play, load_agent, sm_mcts
from simaz_agent.exact import shapley_backup
from simaz_agent.search.sm_mcts_lanes import LANES
from simaz_envs import make_game
from tests.agent.search.plain_search import PlainSearch
from tests.games import TableGame

GAMES = {
    "dubins": lambda: make_game("dubins_tag"),
    "sda": lambda: make_game("sda_custody", "paper"),
    "2x5": lambda: TableGame(1, num_actions=(2, 5)),
    "masked 4x3": lambda: TableGame(2, num_actions=(4, 3), masked=True),
    "1x1": lambda: TableGame(3, num_actions=(1, 1)),
}


def arbitrary_oracle(game):
    """Row by row, so that batching cannot change a bit."""
    phases = np.arange(1, 1 + sum(game.num_actions))

    def waves(states):
        return np.sin((game.observe(states)[:, :5].astype(float) * [1, 2, 3, 4, 5]).sum(axis=1)[:, None] * phases)

    return Oracle(lambda states: waves(states)[:, 0], waves, lambda states: 1.1 + waves(states))


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"queries": 1},
        {"queries": 2, "prior_mass": 2.5},
        {"prior_mass": 2.5},
        {"queries": 150, "depth": 2, "prior_mass": 8, "strategy_weight": 1, "count_weight": 1},
        {"depth": 1, "exploration": 0, "prior_mass": 3, "regret_weight": 0, "strategy_weight": 0.5},
        {"depth": 30, "exploration": 0.4, "prior_mass": 4, "regret_weight": 2, "count_weight": 0.25},
    ],
)
def test_the_compiled_search_is_the_pseudo_code(game, settings, rng):
    game, settings = GAMES[game](), MCTSSettings(**settings)
    oracle, states = arbitrary_oracle(game), game.sample_initial(4, rng)
    result = sm_mcts(game, states, np.random.default_rng(7), oracle, settings)
    for row, seed in enumerate(np.random.default_rng(7).integers(2**64, size=4, dtype=np.uint64)):
        strategies, value, regrets = PlainSearch(game, oracle, settings, seed).search(states[row])
        compiled = [part[row] for part in (*result.strategies, result.value, *result.regrets)]
        np.testing.assert_allclose(np.hstack(compiled), np.hstack([*strategies, value, *regrets]), atol=1e-9)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("parts", [{}, {"prior_mass": 3, "strategy_weight": 0.5, "count_weight": 1}])
def test_trees_side_by_side_are_those_one_by_one(game, parts, rng, monkeypatch):
    game, settings = GAMES[game](), MCTSSettings(queries=200, depth=1, **parts)
    oracle, states = arbitrary_oracle(game), game.sample_initial(LANES + 7, rng)
    together = sm_mcts(game, states, np.random.default_rng(7), oracle, settings)
    monkeypatch.setattr(import_module("simaz_agent.search.sm_mcts"), "FEWEST_TREES", 10**6)
    apart = sm_mcts(game, states, np.random.default_rng(7), oracle, settings)
    for found, expected in zip(together, apart, strict=True):
        np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-13 if parts else 0)


@pytest.mark.parametrize("agent", ["sm-az", "nash-az"])
@pytest.mark.parametrize("queries", [30, 60])  # The larger tree expands the root's children together.
def test_a_single_decision_is_the_first_of_a_batch(agent, queries, name, rng):
    game = make_game(name)
    agent, states = load_agent(agent, game, queries=queries, depth=5), game.sample_initial(3, rng)
    alone, together = (agent.search(own, np.random.default_rng(1)) for own in (states[:1], states))
    np.testing.assert_array_equal(alone.payoffs[0], together.payoffs[0])
    np.testing.assert_array_equal(np.hstack(alone.strategies)[0], np.hstack(together.strategies)[0])


def test_it_approaches_the_exact_value(rng):
    game = TableGame(4)
    result = sm_mcts(game, game.all_states(), rng, settings=MCTSSettings(queries=100_000, depth=3, exploration=0.01))
    np.testing.assert_allclose(result.value, shapley_backup(game, game.all_states(), 3), atol=0.04)


@pytest.mark.parametrize("agent", ["sm-az", "nash-az"])
def test_threads_do_not_change_the_result(agent, dubins, rng):
    states = dubins.sample_initial(700, rng)
    one, three = (load_agent(agent, dubins, threads=n).strategy(states, 0, np.random.default_rng(1)) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.slow
@pytest.mark.parametrize(("game", "episodes", "published"), [("dubins_tag", 2000, 0.02), ("sda_custody", 600, 14.4)])
def test_unguided_self_play_matches_the_paper(game, episodes, published):
    utility = cross_play(make_game(game, "paper"), ["sm-mcts"], episodes=episodes).utility("sm-mcts", "sm-mcts")
    assert abs(utility.mean - published) < 3 * utility.standard_error


@pytest.mark.parametrize(
    ("oracle", "message"),
    [
        (Oracle(value=lambda states: np.zeros((len(states), 1))), "values must have shape"),
        (Oracle(value=lambda states: np.full(len(states), np.nan)), "non-finite"),
        (Oracle(regret=lambda states: np.zeros((len(states), 3))), "regrets must have shape"),
        (Oracle(strategy=lambda states: np.full((len(states), 6), np.inf)), "non-finite"),
    ],
)
def test_a_faulty_oracle_is_caught(dubins, rng, oracle, message):
    with pytest.raises((ValueError, FloatingPointError), match=message):
        sm_mcts(dubins, dubins.sample_initial(2, rng), rng, oracle, MCTSSettings(prior_mass=1))


def test_limits(rng):
    with pytest.raises(ValueError, match="queries must be at most 1,000,000"):
        MCTSSettings(queries=1e9)
    with pytest.raises(ValueError, match="depth must be at most 1,000"):
        MCTSSettings(depth=10**6)
    with pytest.raises(ValueError, match="limit of 20,000,000 edges"):
        load_agent("sm-mcts", TableGame(num_actions=(50, 50)), queries=10**5)


def test_an_empty_batch(dubins, rng):
    assert sm_mcts(dubins, np.empty((0, 6)), rng).strategies[1].shape == (0, 3)
