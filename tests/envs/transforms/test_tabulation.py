"""Finite games as tables."""

import numpy as np
import pytest

from simaz_envs import (
    Game,
    check_game,
    make_game,
    tabulate,
)
from simaz_envs.chance import Sampling, branch
from tests.games import DiceGame, SampledDiceGame, TableGame


@pytest.mark.parametrize("game", [TableGame(masked=True), DiceGame(1, masked=True), DiceGame(size=12, layers=3)])
def test_a_table_is_the_same_game(game):
    check_game(table := tabulate(game))
    states = np.arange(len(table.graph))[:, None]
    originals = table.to_original(states)
    ours, theirs = branch(table, states, Sampling()), branch(game, originals, Sampling())
    np.testing.assert_equal(
        ours._replace(states=table.to_original(ours.states[~ours.terminal])),
        theirs._replace(states=theirs.states[~theirs.terminal]),
    )
    np.testing.assert_equal([table.observe(states), table.from_original(originals)], [game.observe(originals), states])
    drawn = table.to_original(table.sample_initial(6000, np.random.default_rng(0)))
    np.testing.assert_allclose(np.bincount(drawn[:, 0]) / 6000, 1 / game.starts, atol=0.03)


class Secretive(Game):
    """Its states are objects, and its features leave out the one thing that ends it."""

    num_actions = (1, 1)

    def sample_initial(self, n, rng):
        return np.array([[{"step": 0}] for _ in range(n)])

    def step(self, states, actions_1, actions_2):
        steps = np.array([state["step"] + 1 for state in states[:, 0]])
        return np.array([[{"step": step}] for step in steps]), np.zeros(len(states)), steps == 40

    def observe(self, states):
        return np.zeros((len(states), 1), np.float32)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (SampledDiceGame(), "does not list the outcomes"),
        (make_game("dubins_tag"), "starts all differed"),
        (make_game("dubins_tag", "paper"), "more than 100,000 states"),
        (Secretive(), "look alike play differently"),
    ],
)
def test_what_is_no_table_is_refused(game, message):
    with pytest.raises(ValueError, match=message):
        tabulate(game, max_states=100_000)
