"""`check_game` on games with chance."""

import numpy as np
import pytest

from simaz_envs import (
    check_game,
)
from tests.games import DiceGame, SampledDiceGame


class Loaded(DiceGame):
    def sample_step(self, states, actions_1, actions_2, rng):
        return tuple(part[:, 0] for part in self.chance_outcomes(states, actions_1, actions_2)[1:])


class Unlisted(DiceGame):
    def sample_step(self, states, actions_1, actions_2, rng):
        after, rewards, terminal = super().sample_step(states, actions_1, actions_2, rng)
        return after, rewards + 5, terminal


class Unseeded(SampledDiceGame):
    noise = np.random.default_rng(0)

    def sample_step(self, states, actions_1, actions_2, rng):
        return super().sample_step(states, actions_1, actions_2, self.noise)


class Unnormalised(DiceGame):
    def chance_outcomes(self, *move):
        shares, *rest = super().chance_outcomes(*move)
        return 2 * shares, *rest


class WrongStarts(DiceGame):
    def all_starts(self):
        return np.array([[0]]), np.ones(1)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Loaded, "with the probabilities"),
        (Unlisted, "does not list"),
        (Unseeded, "randomness from rng"),
        (Unnormalised, "not a distribution"),
        (WrongStarts, "all_starts does not list"),
    ],
)
def test_faulty_chance_is_named(kind, message):
    with pytest.raises(ValueError, match=message):
        check_game(kind())
