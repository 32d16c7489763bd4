"""Search in 3-D custody, where a burn that cannot be made repeats the coast."""

import warnings

import numpy as np
import pytest

from simaz_agent import MCTSSettings, NashSettings, Oracle, exact, load_agent, nash_search, sm_mcts
from simaz_envs import make_game


@pytest.mark.parametrize(("tanks", "distinct"), [((30, 20), 49), ((30, 0), 7), ((1, 20), 7), ((0, 0), 1)])
def test_no_successor_is_evaluated_twice(tanks, distinct, rng):
    game, seen = make_game("sda_custody_3d", observer_delta_v=tanks[0], target_delta_v=tanks[1]), []
    oracle, states = Oracle(lambda rows: seen.append(len(rows)) or rows[:, 0] / 1e6), game.sample_initial(5, rng)
    nash_search(game, states, oracle, NashSettings(queries=1))
    sm_mcts(game, states, rng, oracle, MCTSSettings(queries=1))
    assert seen == [5 * distinct, 5, 5 * distinct]  # SM-MCTS also asks for its roots.


def test_skipping_them_changes_no_value(rng):
    game = make_game("sda_custody_3d", "leo", observer_delta_v=10, target_delta_v=10)
    states, value = game.sample_initial(6, rng), lambda rows: game.observe(rows).sum(axis=1, dtype=float)
    found = nash_search(game, states, Oracle(value), NashSettings(queries=50, depth=2))
    np.testing.assert_allclose(found.value, exact.shapley_backup(game, states, 2, value), atol=1e-6)


def test_shipped_models_warn_only_of_listed_starts_that_are_new_to_them():
    def listed(**settings):
        starts = make_game("sda_custody_3d", **settings).sample_initial(4, np.random.default_rng(0))
        return make_game("sda_custody_3d", start_states=starts)

    with warnings.catch_warnings(action="error"):
        load_agent("ppo", listed())
    with pytest.warns(UserWarning, match="km apart"):
        load_agent("ppo", listed(start_gap=(9e6, 1e7)))
