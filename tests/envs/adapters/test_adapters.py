import copy

import numpy as np
import pytest
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs import OpenSpielGame, PettingZooGame, check_game, dubins_tag_v0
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
