"""Users' agents get the score that their own loop gives them."""

from functools import partial

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from torch import nn

import simaz_envs
from simaz_agent import Agent, cross_play, load_agent
from simaz_agent.evaluation.matches import Arena
from simaz_envs import as_gymnasium_env, as_parallel_env, discretize, make_game
from tests.continuous_games import LinearQuadratic, Tug, squared_distance

pytestmark = pytest.mark.filterwarnings("error")


def scored(game, agent, episodes=12, opponent="heuristic", seed=0):
    """Its returns in seat 0."""
    agents = {"mine": {0: agent}, "other": {1: opponent}}
    return cross_play(game, agents, episodes=episodes, seed=seed).returns[0, 1]


def own_loop(game, env, choose, episodes=12):
    """The returns of a Gymnasium loop from the same starts."""
    returns = []
    for start in Arena(game, episodes, 0).starts:
        observation, total, weight, ended = env.reset(options={"state": start})[0], 0.0, 1.0, False
        while not ended:
            observation, reward, terminated, truncated, _ = env.step(choose(observation))
            total, weight, ended = total + weight * reward, weight * game.discount, terminated or truncated
        returns.append(total)
    return np.array(returns)


@pytest.fixture
def quadratic():
    game = LinearQuadratic()
    game.max_cycles = 6
    return game


def steady(observation):
    return -observation[:1]


class Squashed(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layer = nn.Linear(3, 1)

    def forward(self, observations):
        return 2 * self.layer(observations).tanh()  # Past the bounds, so it is clipped.


class OneAtATime(Squashed):
    def forward(self, observation):
        return super().forward(observation - observation.mean())


@pytest.mark.parametrize("kind", [Squashed, OneAtATime])
def test_a_module(quadratic, kind):
    module = kind()
    with torch.no_grad():
        expected = own_loop(quadratic, as_gymnasium_env(quadratic, 0, steady), lambda seen: module(torch.tensor(seen)))
    assert scored(quadratic, module, opponent=steady) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "wrap", [np.array, list, tuple, torch.tensor, lambda one: one[0], np.atleast_2d, lambda one: (np.array(one), None)]
)
def test_the_forms_of_a_functions_answer(wrap):
    assert scored(squared_distance(), lambda _: wrap([0.75]), opponent=lambda _: [0.25]) == pytest.approx(0.25)


class Gaussian(nn.Module):
    def forward(self, observations):
        return torch.distributions.Normal(0 * observations[..., :1] + 0.5, 0.1)


class CleanRLActor(nn.Module):
    def forward(self, observations):
        return 0 * observations[..., :1], 0 * observations[..., :1] - 2.3

    def get_action(self, observations):
        return Gaussian()(observations).sample(), None, None


class WithoutForward(nn.Module):
    get_action = CleanRLActor.get_action


class Flat(nn.Module):
    def forward(self, observations):
        return Gaussian()(observations).sample()[:, 0]


class Distributed:
    def strategy(self, states, seat, rng):
        return Gaussian()(torch.tensor(states))


@pytest.mark.parametrize("kind", [Gaussian, CleanRLActor, WithoutForward, Flat, Distributed])
def test_a_module_samples_from_the_callers_seed(kind):
    first, again, other = (scored(squared_distance(), kind(), 4000, lambda _: [0.5], seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.mean() == pytest.approx(0.01, rel=0.1)  # Its variance.


class Ends(Agent):
    def strategy(self, states, seat, rng):
        return np.tile([[0.0], [1.0]], (len(states), 1, 1)), np.tile([0.3, 0.7], (len(states), 1))


def test_a_mixed_strategy_is_drawn_from():
    game = squared_distance()
    assert scored(game, Ends(game), 4000, lambda _: [0.0]).mean() == pytest.approx(0.7, abs=0.03)
    (env := as_parallel_env(game)).reset(seed=0)
    assert env.action_space("player_0").contains(Ends(game).act(env, "player_0"))


class Counter:
    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return [self.steps / 10]


def test_each_episode_has_its_own_memory(quadratic):
    counter, env = Counter(), as_gymnasium_env(quadratic, 0, steady)

    def choose(observation):
        if env.episode_step == 0:
            counter.reset()
        return counter(observation)

    assert scored(quadratic, Counter(), opponent=steady) == pytest.approx(own_loop(quadratic, env, choose))


@pytest.mark.parametrize(
    "answer,message",
    [
        (1, r"returned whole numbers, but the actions are continuous.*lift"),
        (np.int64(0), "actions are continuous"),
        (torch.tensor([1]), "actions are continuous"),
        ([0.2, 0.8], r"must have shape \[1\], got \[2\]"),
        ([np.nan], "NaN"),
        ((np.zeros(1), np.zeros(1)), "tuple of 2 parts"),
        (None, "array of numbers"),
    ],
)
def test_wrong_answers(answer, message):
    with pytest.raises(ValueError, match=f"agent 'mine'.*{message}"):
        scored(make_game("sda_custody", continuous_actions=True), lambda _: answer)


def trained(kind, env, **options):
    """A few steps, with weights that are large enough to reach the bounds."""
    sizes = {"n_steps": 16, "batch_size": 16} if kind is PPO else {"learning_starts": 30, "buffer_size": 100}
    model = kind("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [16]}, **sizes | options).learn(32)
    with torch.no_grad():
        for name, parameter in model.policy.named_parameters():
            parameter *= 1 if "log_std" in name else 100 if "action_net" in name else 3
    return model


def second_seat(game, model, **options):
    return -cross_play(game, {"other": {0: steady}, "mine": {1: model}}, **options).returns[0, 1]


@pytest.mark.parametrize("kind", [SAC, TD3, PPO])
def test_stable_baselines_agrees_with_predict(quadratic, kind, tmp_path):
    """The second seat's box runs from -2 to 2, so the scaling shows."""
    env = as_gymnasium_env(quadratic, 1, steady)
    model = trained(kind, env)
    expected = own_loop(quadratic, env, lambda seen: model.predict(seen, deterministic=True)[0])
    model.save(tmp_path / "model")
    saved = f"sb3:path={tmp_path / 'model.zip'},deterministic=true,normalize=false,seat=1"
    for agent in (partial(model.predict, deterministic=True), saved):
        assert second_seat(quadratic, agent, episodes=12) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SAC, TD3, PPO])
def test_stable_baselines_samples_as_predict_does(quadratic, kind):
    env = as_gymnasium_env(quadratic, 1, steady)
    model = trained(kind, env)
    differences = second_seat(quadratic, model, episodes=600) - own_loop(
        quadratic, env, lambda seen: model.predict(seen)[0], 600
    )
    assert abs(differences.mean()) <= 3.5 * differences.std() / np.sqrt(600) + 1e-4
    assert (differences.std() > 0.01) == (kind is not TD3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SAC, PPO])
def test_normalisation_stacking_and_action_wrappers_are_repeated(quadratic, kind):
    def make():
        return gymnasium.wrappers.RescaleAction(as_gymnasium_env(quadratic, 1, steady), np.float32(0), np.float32(1))

    envs = VecNormalize(VecFrameStack(DummyVecEnv([make]), 2))
    model = trained(kind, envs)
    envs.training = envs.norm_reward = False
    expected = []
    for start in Arena(quadratic, 8, 0).starts:
        envs.unwrapped.set_options({"state": start})
        observations, rewards = envs.reset(), []
        for _ in range(quadratic.max_cycles):
            observations, reward, _, _ = envs.step(model.predict(observations, deterministic=True)[0])
            rewards.append(reward[0])
        expected.append(rewards @ quadratic.discount ** np.arange(len(rewards)))
    agent = partial(model.predict, deterministic=True)
    assert second_seat(quadratic, agent, episodes=8) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match="action wrapper"):
        second_seat(quadratic, model.policy, episodes=8)


@pytest.mark.slow
def test_a_recurrent_model_keeps_its_state(quadratic):
    contrib = pytest.importorskip("sb3_contrib")
    env = as_gymnasium_env(quadratic, 1, steady)
    model = contrib.RecurrentPPO("MlpLstmPolicy", env, n_steps=16, batch_size=16, seed=0).learn(16)
    model.policy.action_net.weight.data *= 300
    memory = {}

    def choose(observation):
        starts = np.array([env.episode_step == 0])
        action, memory["state"] = model.predict(observation, memory.get("state"), starts, deterministic=True)
        return action

    agent = partial(model.predict, deterministic=True)
    assert second_seat(quadratic, agent, episodes=12) == pytest.approx(own_loop(quadratic, env, choose), rel=1e-3)


def test_a_wrapper_that_changes_actions_unseen_is_refused(quadratic):
    class Halving(gymnasium.Wrapper):
        def step(self, action):
            return super().step(action / 2)

    model = PPO("MlpPolicy", Halving(as_gymnasium_env(quadratic, 1, steady)))
    with pytest.raises(ValueError, match="changes or repeats actions"):
        second_seat(quadratic, model, episodes=4)


@pytest.mark.parametrize("name", ["dubins_tag", "sda_custody"])
def test_discrete_agents_score_as_in_their_own_game(name):
    discrete, game = (make_game(name, continuous_actions=flag, max_cycles=10) for flag in (False, True))
    agents = {"ppo": load_agent("ppo", discrete), "search": load_agent("nash-az", discrete, queries=2)}
    expected = cross_play(discrete, agents, episodes=20).returns
    assert np.array_equal(cross_play(game, agents, episodes=20).returns, expected)
    by_name = ["ppo:discrete=true", "nash-az:discrete=true,queries=2"]
    assert np.array_equal(cross_play(game, by_name, episodes=20).returns, expected)


def test_a_discrete_function_is_lifted_on_request(tag, dubins):
    lifted = discretize(tag, tag.discrete_points).lift(lambda observation: int(observation[9] > 0) * 2)
    expected = scored(dubins, lambda observation: int(observation[9] > 0) * 2)
    assert np.array_equal(scored(tag, lifted[0]), expected)
    with pytest.raises(ValueError, match="plays dubins_tag_continuous on a grid, not dubins_tag"):
        scored(dubins, lifted[0])


def test_a_discrete_model_plays_if_it_is_known_to_be_of_the_discrete_game(tag, dubins, tmp_path):
    model = PPO("MlpPolicy", gymnasium.make("simaz/DubinsTag-v0"), seed=0)
    expected = scored(dubins, model)
    model.save(tmp_path / "model")
    assert np.array_equal(scored(tag, model), expected)
    assert np.array_equal(scored(tag, f"sb3:path={tmp_path / 'model'},discrete=true"), expected)
    with pytest.raises(ValueError, match="add discrete=true"):
        scored(tag, f"sb3:path={tmp_path / 'model'}")


def test_agents_act_in_a_continuous_environment(dubins):
    env = simaz_envs.dubins_tag_v0.parallel_env(continuous_actions=True)
    env.reset(seed=0)
    coarse = discretize(env.game, [[0.5, -0.25]])
    assert load_agent("random", coarse).act(env, 0).tolist() == [0.5, -0.25]
    assert tuple(load_agent("ppo", dubins).act(env, 0)) in env.game.discrete_points
    for name in ("random", "heuristic", "sm-mcts"):
        assert env.action_space("defender_0").contains(load_agent(name, env.game).act(env, "defender_0"))


def test_agents_of_other_actions_are_refused(tag, dubins):
    first, second = discretize(tag, [[0, 0], [0, 1]]), discretize(tag, [[1, 0], [1, 1]])
    with pytest.raises(ValueError, match="another grid"):
        scored(first, load_agent("random", second))
    with pytest.raises(ValueError, match="plays dubins_tag_continuous, not dubins_tag"):
        scored(dubins, load_agent("random", tag))
    (env := as_parallel_env(dubins)).reset(seed=0)
    with pytest.raises(ValueError, match="plays dubins_tag_continuous, not dubins_tag"):
        load_agent("random", tag).act(env, 0)
    with pytest.raises(ValueError, match="plays sda_custody, not Tug"):
        scored(Tug(), load_agent("random", make_game("sda_custody")), opponent="random")


def test_a_module_that_gives_its_parameters_is_told_what_to_return(quadratic):
    class Parameters(nn.Module):
        def forward(self, observations):
            return observations[:, :1], observations[:, 1:2]

    with pytest.raises(ValueError, match="Return the action alone, or a distribution"):
        scored(quadratic, Parameters(), opponent=steady)


@pytest.mark.parametrize("kind", [SAC, PPO])
def test_state_dependent_noise_is_drawn_from_the_callers_seed(kind, tmp_path):
    game = squared_distance()
    model = kind("MlpPolicy", as_gymnasium_env(game, 0, "random"), use_sde=True, seed=0)
    first = scored(game, model, 50, lambda _: [0.0])
    model.policy.reset_noise()
    kept = model.predict(np.ones(2))[0]
    model.save(tmp_path / "model")
    for agent in (model, f"sb3:path={tmp_path / 'model'},normalize=false"):
        assert np.allclose(scored(game, agent, 50, lambda _: [0.0]), first) and len(set(first)) > 3
    assert model.predict(np.ones(2))[0] == kept


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_supersuits_action_wrappers_are_noticed(tag, dubins):
    supersuit = pytest.importorskip("supersuit")

    def model_on(env):
        envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
        return PPO("MlpPolicy", supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3"))

    def changed(game, change):
        return model_on(supersuit.action_lambda_v1(as_parallel_env(game), change, lambda space: space))

    assert np.isfinite(scored(tag, model_on(supersuit.clip_actions_v0(as_parallel_env(tag))))).all()
    with pytest.raises(ValueError, match="changes or repeats actions"):
        scored(tag, changed(tag, lambda action, space: -action))
    with pytest.warns(UserWarning, match="changes or repeats actions"):
        scored(dubins, changed(dubins, lambda action, space: 2 - action))
