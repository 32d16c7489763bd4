"""MMD, Nash DQN and PSRO on games whose answers are known."""

import numpy as np
import pytest
import torch

from simaz_agent import exact, exploit, load_agent, load_model, train
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.mmd import MMD, MMDSettings
from simaz_envs import Game
from tests.games import DiceGame

SMALL = {"parallel_games": 128, "rollout_steps": 4, "batch_size": 512, "hidden": [16], "progress": False}


class Biased(Game):
    """One move. The equilibrium is (0.4, 0.6) for both, and uniform play has a NashConv of 0.25."""

    num_actions, payoffs = (2, 2), np.array([[1, -0.5], [-0.5, 0.5]])

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        return states + 1, self.payoffs[actions_1, actions_2], np.ones(len(states), bool)

    def observe(self, states):
        return np.ones((len(states), 1), np.float32)

    def expand(self, states):
        raise AssertionError("a baseline may only sample transitions")


def mean_strategies(algo, model, rng):
    agent, states = load_agent(algo, Biased(), model=model), np.zeros((4000, 1))
    if algo == "psro":
        return [
            agent.strategy(states, seat, rng, agent.initial_memory(4000, seat, rng))[0].mean(axis=0) for seat in (0, 1)
        ]
    return [agent.strategy(states[:1], seat, rng)[0] for seat in (0, 1)]


@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        (
            "mmd",
            {
                "iterations": 60,
                "entropy": 1,
                "final_entropy": 0.0,
                "kl_weight": 10,
                "epochs": 3,
                "batch_size": 4096,
                "parallel_games": 512,
                "learning_rate": 3e-3,
            },
        ),
        ("nash-dqn", {"iterations": 15, "replay_size": 4096, "gradient_steps": 8, "learning_rate": 0.03}),
        ("psro", {"iterations": 60, "response_iterations": 12, "learning_rate": 0.05, "table_episodes": 8192}),
    ],
)
def test_each_finds_a_mixed_equilibrium(algo, settings, rng):
    first, second = mean_strategies(algo, train(Biased(), algo, **SMALL | settings), rng)
    assert (Biased.payoffs @ second).max() - (first @ Biased.payoffs).min() < 0.05


def test_nash_dqn_learns_the_matrices_under_chance_masks_and_truncation():
    game = DiceGame(2, masked=True)
    game.max_cycles, states = 3, game.all_states()
    model = train(game, "nash-dqn", iterations=40, gradient_steps=8, **SMALL | {"hidden": [32], "rollout_steps": 16})
    learned = model.networks["payoffs"](game.observe(states)).reshape(-1, *game.num_actions)
    legal = game.masks[0][:, :, None] & game.masks[1][:, None, :]
    assert np.abs(learned - exact.solve(game).payoffs(states))[legal].mean() < 0.04


def test_mmd_adds_the_gradient_of_the_reverse_kl():
    learner = MMD(Setup(Biased(), MMDSettings(hidden=(4,), parallel_games=4, rollout_steps=2, kl_weight=0.3), 0))
    before = learner.modules.logits(
        learner.modules.strategy, seen := torch.tensor([[1.0, 0, 1, 1], [1, 1, 1, 1]])
    ).detach()
    learner.iterate(0.0, np.random.default_rng(0))
    bias = learner.modules.strategy[-1].bias
    bias.data += torch.tensor([1.0, 0, 0, 2])
    (ours,) = torch.autograd.grad(0 * learner.modules.forward_actor(seen).sum(), bias)
    now, previous = (
        torch.distributions.Categorical(logits=own)
        for own in (learner.modules.logits(learner.modules.strategy, seen), before)
    )
    (theirs,) = torch.autograd.grad(0.3 * torch.distributions.kl_divergence(now, previous).mean(), bias)
    assert theirs.abs().min() > 0.01
    torch.testing.assert_close(ours, theirs)


def test_psro_draws_one_member_an_episode_and_has_no_exact_figure(tmp_path, rng):
    game = DiceGame()
    model = train(game, "psro", out=tmp_path, iterations=12, response_iterations=2, population_size=3, **SMALL)
    assert len(model.networks) <= 3 and load_model(tmp_path).metadata["mixtures"] == model.metadata["mixtures"]
    agent = load_agent("psro", game, model=tmp_path)
    members = agent.initial_memory(6, 0, rng)
    assert agent.strategy(game.all_states(), 0, rng, members)[1] is members
    with pytest.raises(ValueError, match="has a memory"):
        exploit(game, agent, exact=True)
    model.metadata["mixtures"][0][0] += 1
    with pytest.raises(ValueError, match="must give each seat a distribution"):
        load_agent("psro", game, model=model)
