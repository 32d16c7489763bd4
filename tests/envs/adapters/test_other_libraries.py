"""PettingZoo's and OpenSpiel's games as they ship, against plain loops over those libraries."""

import pickle
import random
import threading
import warnings
from importlib import import_module

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils import EzPickle

from simaz_envs import OpenSpielGame, PettingZooGame, as_parallel_env, check_game, tabulate
from simaz_envs.chance import Sampling, branch
from tests.games import PenniesEnv


def shipped(name, aec=False):
    if name == "rps":
        pytest.importorskip("pygame")
        module, options = import_module("pettingzoo.classic.rps.rps"), {}
    else:
        pytest.importorskip("mpe2")
        module = import_module(f"mpe2.{name}.{name}")
        options = {"simple_tag": {"num_good": 1, "num_adversaries": 1}, "simple_adversary": {"N": 1}}.get(name, {})
    return (module.env if aec else module.parallel_env)(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_name", "aec", "told"),
    [
        ("rps", False, None),
        ("rps", True, None),
        ("simple_tag", False, "hides part of its state from agent_0"),
        ("simple_push", False, "hides part of its state from adversary_0"),
        ("simple_adversary", True, "leave out part of its state"),
    ],
)
def test_pettingzoo_environments_play_as_they_do_alone(env_name, aec, told, rng):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        game = PettingZooGame(shipped(env_name, aec), discount=0.9, zero_sum=True)
    assert [told in caveat for caveat in game.caveats] == [True] * bool(told)
    assert set(game.caveats) <= {str(warning.message) for warning in caught}
    check_game(game, episodes=2)
    env = shipped(env_name)
    env.reset(seed=5)
    states = game.states_of(env)
    for _ in range(12):
        joint = rng.integers(game.num_actions)
        observations, rewards, *_ = env.step(dict(zip(game.agents, joint.tolist(), strict=True)))
        game.expand(states)  # Looking ahead must leave the position as it is.
        states, reward, _ = game.step(states, joint[:1], joint[1:])
        assert reward[0] == pytest.approx((rewards[game.agents[0]] - rewards[game.agents[1]]) / 2)
        flat = [spaces.flatten(env.observation_space(agent), observations[agent]) for agent in game.agents]
        np.testing.assert_array_equal(game.observe(states)[0], np.concatenate(flat))


def test_general_sum_rewards_are_refused_with_the_way_out():
    with pytest.raises(ValueError, match=r"not zero-sum.*zero_sum=True"):
        PettingZooGame(shipped("simple_push"))


def test_search_never_sees_a_move_that_an_aec_environment_holds():
    game = PettingZooGame(env := shipped("rps", aec=True), discount=0.9)
    env.reset(seed=0)
    assert game.states_of(env).shape == (1, 1)
    env.step(0)
    with pytest.raises(ValueError, match="already moved"):
        game.states_of(env)


def test_pickling_never_loses_an_episode_or_a_rule_in_silence():
    env = pickle.loads(pickle.dumps(as_parallel_env(PettingZooGame(shipped("rps"), discount=0.9, max_cycles=99))))
    env.reset(seed=0)
    assert not any(any(env.step(dict.fromkeys(env.agents, 0))[2].values()) for _ in range(20))  # Its own limit is 15.
    with pytest.raises(TypeError, match="EzPickle"):
        pickle.dumps(env.clone_state())


@pytest.mark.slow
def test_a_hidden_clock_is_part_of_a_table():
    with pytest.warns(UserWarning, match="do not show the step"):
        table = tabulate(PettingZooGame(shipped("rps")))
    assert len(table.graph) == 1 + 14 * 9 and table.caveats


class Gusty(PenniesEnv, EzPickle):
    """Its first step pays 1 with probability 0.3, by one of the usual sources of random numbers."""

    def __init__(self, source):
        EzPickle.__init__(self, source)
        self.source, self.lock = source, threading.Lock()

    def reset(self, seed=None, options=None):
        kinds = {"generator": np.random.default_rng, "legacy": np.random.RandomState, "python": random.Random}
        self.parts = {"rng": kinds[self.source](seed)} if self.source in kinds else {}
        return super().reset()

    def payoffs(self, actions):
        rng = self.parts.get("rng") or (np.random if self.source == "numpy's global" else random)
        gain = float(self.memory["round"] == 1 and rng.random() < 0.3)
        return {"even": gain, "odd": -gain}


class RestoredGusty(Gusty):
    def clone_state(self):
        return dict(self.memory), self.parts["rng"].bit_generator.state

    def restore_state(self, snapshot):
        self.memory, self.parts["rng"].bit_generator.state = dict(snapshot[0]), snapshot[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "env",
    [*map(Gusty, ["generator", "legacy", "python", "numpy's global", "python's global"]), RestoredGusty("generator")],
)
def test_random_steps_draw_from_the_callers_seed(env):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    check_game(game := PettingZooGame(env), episodes=2)
    states = np.repeat(game.states_of(env, *env.reset(seed=1)), 600, axis=0)
    moves = np.zeros(600, int)
    first, again, other = (game.sample_step(states, moves, moves, np.random.default_rng(seed))[1] for seed in (0, 0, 1))
    assert game.has_chance and abs(first.mean() - 0.3) < 0.07 and list(first) == list(again) != list(other)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    counts = branch(game, states[:1], Sampling(5, np.random.default_rng(0))).counts
    assert counts.tolist() == [[[5, 5, 0]] * 2]


class Rare(Gusty):
    def reset(self, seed=None, options=None):
        self.stake = (options or {}).get("stake", 0)
        return super().reset(seed)

    def payoffs(self, actions):
        return super().payoffs(actions) if self.stake else {"even": 0, "odd": 0}


@pytest.mark.parametrize("source", ["generator", "numpy's global"])
def test_a_draw_that_trials_missed_is_never_taken_for_certain(source, rng):
    env = Rare(source)
    game, told = PettingZooGame(env), PettingZooGame(env, chance=True)
    shown = env.reset(seed=0, options={"stake": 1})
    with pytest.raises(ValueError, match="chance=True"):
        game.expand(game.states_of(env, *shown))
    assert branch(told, told.states_of(env, *shown), Sampling(4, rng)).counts.max() == 4


class Heading(PenniesEnv):
    """The first player's last move decides what the next step pays, and no one is shown it."""

    def payoffs(self, actions):
        gain, self.memory["heading"] = self.memory.get("heading", 0), actions["even"]
        return {"even": gain, "odd": -gain}


class Deck(PenniesEnv):
    def reset(self, seed=None, options=None):
        self.deck = np.random.default_rng(seed).random(4)
        return super().reset()

    def payoffs(self, actions):
        return {"even": (gain := self.deck[self.memory["round"]]), "odd": -gain}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Heading, Deck])
def test_state_that_no_observation_shows_is_reported(kind):
    with pytest.warns(UserWarning, match="leave out part of its state"):
        game = PettingZooGame(kind())
    with pytest.raises(ValueError, match="not a table"):
        tabulate(game)


OPENSPIEL = [
    "goofspiel(num_cards=4)",
    "goofspiel(num_cards=3,returns_type=point_difference)",
    "markov_soccer(horizon=12)",
    "laser_tag(zero_sum=true,horizon=15)",
    "capture_the_flag(horizon=40)",
    "oshi_zumo(coins=5,size=1,horizon=6)",
    "matrix_rps",
]


@pytest.mark.parametrize("description", OPENSPIEL)
def test_openspiel_games_play_as_they_do_alone(description, rng):
    pyspiel = pytest.importorskip("pyspiel")

    def settle(state):
        while state.is_chance_node():
            actions, shares = zip(*state.chance_outcomes(), strict=True)
            state.apply_action(rng.choice(actions, p=shares))

    check_game(game := OpenSpielGame(description), episodes=4)
    for _ in range(8):
        settle(state := pyspiel.load_game(description).new_initial_state())
        while not state.is_terminal():
            states, before = game.states_of(state), state.returns()[0]
            assert [np.flatnonzero(own[0]).tolist() for own in game.legal_actions(states)] == [
                *map(state.legal_actions, (0, 1))
            ]
            state.apply_actions(joint := [rng.choice(state.legal_actions(seat)) for seat in (0, 1)])
            settle(state)
            _, reached, rewards, terminal = (part[0] for part in game.chance_outcomes(states, joint[:1], joint[1:]))
            fits = np.isclose(rewards, state.returns()[0] - before) & (terminal == state.is_terminal())
            assert (fits & (game.observe(reached) == game.observe(game.states_of(state))).all(axis=1)).any()


def test_a_discount_lifts_the_move_limit():
    pytest.importorskip("pyspiel")
    assert len(tabulate(OpenSpielGame("markov_soccer(horizon=3)", discount=0.9)).graph) == 1444


def test_a_constant_sum_game_is_played_for_the_difference():
    pyspiel = pytest.importorskip("pyspiel")
    game = OpenSpielGame(pyspiel.create_matrix_game([[3, 1], [0, 2]], [[1, 3], [4, 2]]))
    assert game.expand(game.sample_initial(1, None))[1].tolist() == [[[1, -1], [-2, 0]]]
