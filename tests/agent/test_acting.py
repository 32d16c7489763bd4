"""`Agent.act` in environments with wrappers and masks."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
import supersuit
from pettingzoo.utils import BaseParallelWrapper, OrderEnforcingWrapper

from simaz_agent import cross_play, load_agent
from simaz_envs import PettingZooGame, dubins_tag_v0, make_game
from tests.games import PenniesEnv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def blinded(env):
    return supersuit.observation_lambda_v0(env, lambda observation, _: observation * 0, lambda space: space)


def started(env):
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    "make",
    [
        lambda: blinded(dubins_tag_v0.parallel_env()),
        lambda: blinded(dubins_tag_v0.env()),
        lambda: supersuit.delay_observations_v0(dubins_tag_v0.parallel_env(), 1),
        lambda: gymnasium.wrappers.NormalizeObservation(gymnasium.make("simaz/DubinsTag-v0")),
    ],
)
@pytest.mark.parametrize("name", ["ppo", "sm-mcts"])
def test_a_wrapper_that_changes_observations_is_not_bypassed(make, name, dubins):
    env, agent = started(make()), load_agent(name, dubins)
    before = env.unwrapped.clone_state()
    with pytest.raises(ValueError, match=r"changes the observations.*env.unwrapped"):
        agent.act(env, "attacker_0")
    assert env.unwrapped.clone_state() == before and agent.act(env.unwrapped, "attacker_0") in range(3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: BaseParallelWrapper(dubins_tag_v0.parallel_env()),
        lambda: OrderEnforcingWrapper(dubins_tag_v0.env()),
        lambda: supersuit.clip_reward_v0(supersuit.dtype_v0(dubins_tag_v0.parallel_env(), "float64")),
        lambda: gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make("simaz/DubinsTag-v0")),
    ],
)
def test_other_wrappers_make_no_difference(make, dubins):
    env, agent, twin = started(make()), load_agent("ppo", dubins), load_agent("ppo", dubins)
    assert all(agent.act(env, "attacker_0") == twin.act(env.unwrapped, "attacker_0") for _ in range(10))
    for duplicate in (copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))):
        assert duplicate.act(env, "attacker_0") in range(3)


def test_a_frame_stack_for_the_other_player_gets_a_warning(dubins):
    env = started(supersuit.frame_stack_v1(dubins_tag_v0.parallel_env(), 4))
    with pytest.warns(UserWarning, match="is bypassed"):
        assert load_agent("ppo", dubins).act(env, "defender_0") in range(3)


def test_an_agent_for_other_settings_gets_a_warning(dubins):
    agent = load_agent("sm-mcts", dubins)
    with pytest.warns(UserWarning, match="tag_radius is 1.0 there and 2.0 here"):
        agent.act(started(dubins_tag_v0.parallel_env(tag_radius=2)), "attacker_0")
    with pytest.warns(UserWarning, match="tag_radius is 1.0 there and 2.0 here"):
        cross_play(make_game("dubins_tag", tag_radius=2), [agent], episodes=2)


class Halved(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        observations, infos = super().reset(seed, options)
        return {agent: own / 2 for agent, own in observations.items()}, infos


def test_an_adapted_game_gets_what_the_wrappers_show():
    game = PettingZooGame(env := supersuit.normalize_obs_v0(dubins_tag_v0.parallel_env()), discount=0.95)
    shown = env.reset(seed=0)[0]
    np.testing.assert_array_equal(game.observe(game.states_of(env))[0], np.concatenate([*shown.values()]))
    game = PettingZooGame(env := Halved(dubins_tag_v0.parallel_env()), discount=0.95)
    observations, infos = env.reset(seed=0)
    with pytest.raises(ValueError, match="observations=observations"):
        load_agent("sm-mcts", game).act(env, "attacker_0")
    assert load_agent("sm-mcts", game).act(env, "attacker_0", observations=observations, infos=infos) in range(3)


class Observable(PenniesEnv):
    def observe(self, agent):
        return self._report()[0][agent]


class MaskNotObserved(Observable):
    def _report(self):
        observations, infos = super()._report()
        return {agent: own * np.float32([1, 0]) for agent, own in observations.items()}, infos


class RandomStart(Observable):
    def reset(self, seed=None, options=None):
        super().reset()
        self.memory["round"] = np.random.default_rng(seed).random()
        return self._report()


@pytest.mark.parametrize(
    ("kind", "is_told"), [(Observable, False), (MaskNotObserved, False), (PenniesEnv, True), (RandomStart, True)]
)
def test_masks_in_the_infos_are_kept(kind, is_told):
    env, played = kind(), set()
    agent = load_agent("random", PettingZooGame(env))
    for seed in range(30):
        observations, infos = env.reset(seed=seed)
        for _ in range(3):
            told = {"observations": observations, "infos": infos} if is_told else {}
            actions = {name: agent.act(env, name, **told) for name in env.possible_agents}
            assert infos["odd"]["action_mask"][actions["odd"]]
            played.add(actions["odd"])
            observations, *_, infos = env.step(actions)
    assert played == {0, 1, 2}


def test_masks_that_cannot_be_found_are_asked_for():
    env = started(RandomStart())
    with pytest.raises(ValueError, match="infos=infos"):
        load_agent("random", PettingZooGame(env)).act(env, "odd")
