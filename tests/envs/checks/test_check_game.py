"""`check_game` passes sound games, and names the fault of others."""

import numpy as np
import pytest

from simaz_envs import PettingZooGame, check_game
from tests.games import PenniesEnv, TableGame


@pytest.mark.parametrize("make", [TableGame, lambda: TableGame(masked=True), lambda: PettingZooGame(PenniesEnv())])
def test_sound_games_pass(make):
    assert check_game(make()) is None


def broken_step(change):
    class Broken(TableGame):
        def step(self, states, actions_1, actions_2):
            return change(states, *super().step(states, actions_1, actions_2))

    return Broken()


def with_attributes(**attributes):
    game = TableGame()
    vars(game).update(attributes)
    return game


def in_place(states, after, rewards, terminal):
    states[:] = after
    return states, rewards, terminal


NOISE = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (broken_step(lambda _, s, r, t: (s, r + NOISE.random(), t)), "not deterministic"),
        (broken_step(lambda _, s, r, t: (s, r[:, None], t)), "rewards from Broken.step must have shape"),
        (broken_step(lambda _, s, r, t: (s[:, 0], r, t)), "next states from Broken.step must have shape"),
        (broken_step(lambda _, s, r, t: (s, r * np.inf, t)), "non-finite reward"),
        (broken_step(lambda _, s, r, t: (s * np.nan, r, t)), "non-finite states"),
        (broken_step(lambda _, s, r, t: (s, r - r.mean(), t)), "mixes the rows"),
        (broken_step(in_place), "changed the states"),
        (with_attributes(num_actions=(2, 2, 2)), "only two-player"),
        (with_attributes(discount=1.5), "discount must be at most 1"),
        (with_attributes(observe=lambda states: states * 1.0), "float32"),
        (with_attributes(observe=lambda states: np.full(states.shape, np.nan, "f4")), "non-finite features"),
        (with_attributes(sample_initial=lambda n, rng: NOISE.integers(6, size=(n, 1))), "randomness from rng"),
        (with_attributes(sample_initial=lambda n, rng: np.zeros(n, int)), r"shape \[16, S\]"),
        (with_attributes(masks=[np.zeros((6, 2), bool), np.ones((6, 3), bool)]), "no legal action"),
    ],
)
def test_faults_are_named(game, message):
    with pytest.raises(ValueError, match=message):
        check_game(game)
