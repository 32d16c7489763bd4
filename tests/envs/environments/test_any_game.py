"""Users' games in the parallel form."""

import copy
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from simaz_envs import (
    PettingZooGame,
    as_parallel_env,
    lookahead,
    make_game,
    seat_observations,
    tabulate,
)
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


@pytest.mark.parametrize(
    ("game", "module"),
    [(make_game("dubins_tag"), "parallel"), (DiceGame(), "any_game")],
    ids=["built-in", "own"],
)
def test_a_snapshot_that_an_earlier_release_pickled_restores(game, module):
    """Such a pickle names the class's module of that time, and has only the seven fields of that time."""
    env, other = as_parallel_env(game), as_parallel_env(game)
    env.reset(seed=0)
    snapshot = env.clone_state()
    kind = pickle.loads(f"csimaz_envs.environments.{module}\n{type(snapshot).__name__}\n.".encode())
    other.restore_state(kind(*snapshot[:7]))
    assert play(other) == play(env)
