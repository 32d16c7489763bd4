import copy

import numpy as np
import pytest
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs import OpenSpielGame, PettingZooGame, check_game, dubins_tag_v0
from tests.games import PenniesEnv

NOISE = np.random.default_rng(0)


class GeneralSum(PenniesEnv):
    def payoffs(self, actions):
        return {"even": 1.0, "odd": 1.0}


class Noisy(PenniesEnv):
    def payoffs(self, actions):
        return {"even": (gain := NOISE.random()), "odd": -gain}


class Spaceless(PenniesEnv):
    observation_space = ParallelEnv.observation_space


class Nameless(ParallelEnv):
    pass


class InTurns(AECEnv):
    possible_agents, metadata = ("a", "b"), {}


class Sharing(PenniesEnv):
    def __deepcopy__(self, memo):
        return copy.copy(self)


class Crowd(PenniesEnv):
    possible_agents = ("a", "b", "c")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (GeneralSum, "not zero-sum"),
        (Noisy, "not deterministic"),
        (Spaceless, "must give each player's observation_space"),
        (Nameless, "possible_agents"),
        (Sharing, "shares it"),
        (Crowd, "3 players"),
        (InTurns, "turn-based"),
    ],
)
def test_unsuitable_environments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        check_game(PettingZooGame(make()))


@pytest.mark.parametrize(("discount", "ends"), [(1, True), (0.95, False)])
def test_the_time_limit_is_a_horizon_only_without_a_discount(discount, ends, rng):
    game = PettingZooGame(dubins_tag_v0.parallel_env(preset="paper", max_cycles=1), discount=discount)
    assert game.max_cycles == 1 and game.step(game.sample_initial(1, rng), [1], [1])[2][0] == ends


def test_masks_come_from_the_infos(rng):
    game = PettingZooGame(PenniesEnv())
    states = game.sample_initial(1, rng)
    assert game.num_actions == (2, 3) and game.legal_actions(states)[1].tolist() == [[True, True, False]]
    with pytest.raises(ValueError, match="illegal for odd"):
        game.step(states, [0], [2])


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("tic_tac_toe", "turn-based"),
        ("goofspiel(num_cards=3,players=3,points_order=descending)", "3 players"),
        ("goofspiel(num_cards=3,imp_info=True,points_order=descending)", "hides information"),
        ("matrix_pd", "not zero-sum"),
        ("no_such_game", "no game"),
    ],
)
def test_unsuitable_openspiel_games_are_refused(description, message):
    pytest.importorskip("pyspiel")
    with pytest.raises(ValueError, match=message):
        OpenSpielGame(description)
