"""Users' games as environments and as tables."""

import copy
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from simaz_envs import (
    Game,
    PettingZooGame,
    as_parallel_env,
    check_game,
    lookahead,
    make_game,
    seat_observations,
    tabulate,
)
from simaz_envs.chance import Sampling, branch
from tests.games import DiceGame, PenniesEnv, SampledDiceGame, TableGame

GAMES = [
    TableGame(masked=True),
    DiceGame(masked=True),
    SampledDiceGame(),
    tabulate(DiceGame()),
    PettingZooGame(PenniesEnv()),
]


def play(env, steps=5):
    rewards = []
    while env.agents and len(rewards) < steps:
        masks = {agent: env.action_mask(agent) for agent in env.agents}
        rewards.append(env.step({agent: int(mask.argmax()) for agent, mask in masks.items()})[1][env.game.agents[0]])
    return rewards


def sampling_legal_actions(game):
    """PettingZoo's seed test ignores the masks in infos, and so does its API test before 1.28."""
    env = as_parallel_env(game)
    for agent, space in env.action_spaces.items():
        space.sample = lambda mask=None, agent=agent, sample=space.sample: sample(
            env.action_mask(agent) if mask is None else mask
        )
    return env


@pytest.mark.parametrize("game", GAMES)
def test_pettingzoo_accepts_the_environment(game):
    parallel_api_test(sampling_legal_actions(game), num_cycles=50)
    parallel_seed_test(lambda: sampling_legal_actions(game))


@pytest.mark.parametrize("game", GAMES)
def test_clones_and_copies_repeat_the_episode(game):
    env, other = as_parallel_env(game), as_parallel_env(game)
    observations, _ = env.reset(seed=3)
    np.testing.assert_equal(observations[game.agents[1]], seat_observations(game, env.game_state[None], 1)[0])
    snapshot, duplicate = env.clone_state(), copy.deepcopy(env)
    other.restore_state(pickle.loads(pickle.dumps(snapshot)))
    assert play(env) == play(other) == play(duplicate) != []


def test_a_lookahead_does_not_show_the_real_draws():
    game = DiceGame(sides=20)
    game.ends[:] = False
    env, plain = as_parallel_env(game), as_parallel_env(game)
    env.reset(seed=0), plain.reset(seed=0)
    with lookahead(env):
        first = play(env)
    with env.lookahead():
        second = play(env)
    assert first != second != (real := play(env)) != first and real == play(plain)


def test_misuse_of_the_environment_is_named():
    env = as_parallel_env(PettingZooGame(PenniesEnv()))
    with pytest.raises(RuntimeError, match="reset"):
        env.step({"even": 0, "odd": 0})
    env.reset(seed=0)
    for actions, message in (
        ({"even": 0, "odd": 2}, "illegal for odd"),
        ({"even": 0}, "keys"),
        ({"even": 5, "odd": 0}, "invalid"),
    ):
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    with pytest.raises(ValueError, match="from pennies"):
        as_parallel_env(TableGame()).restore_state(env.clone_state())


def test_a_built_in_game_gets_its_own_environment():
    assert as_parallel_env(make_game("dubins_tag", "paper", tag_radius=0.7)).game.config.tag_radius == 0.7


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
