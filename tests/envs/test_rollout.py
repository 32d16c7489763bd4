"""The rollout, and what it shows to a policy, against episodes that are played one at a time."""

import numpy as np
import pytest

from simaz_envs import as_gymnasium_env, as_parallel_env, as_vector_env
from simaz_envs.policies.basic import RandomPolicy, RepeatingPolicy
from simaz_envs.policies.policy import Decision, Policy
from simaz_envs.rollout import self_play
from tests.games import TableGame
from tests.outsiders import Ferry


class Watching(RandomPolicy):
    def __init__(self):
        self.seen = []

    def decide(self, seen, rng, memory):
        self.seen.append(seen)
        return super().decide(seen, rng, memory)


@pytest.mark.parametrize("seed", range(5))
def test_each_episode_is_the_environments_and_so_is_all_that_a_policy_sees(seed):
    game, rng, policy = TableGame(seed, masked=True), np.random.default_rng(seed), Watching()
    game.max_cycles = 6
    starts = game.sample_initial(20, rng)
    rollout = self_play(game, starts, policy, rng)
    steps, cut = list(rollout), []
    for episode, start in enumerate(starts):
        env, last_actions = as_parallel_env(game), [-1, -1]
        observations, infos = env.reset(options={"state": start})
        for step in steps:
            assert (episode in step.episodes) == bool(env.agents)
            for row in np.flatnonzero(step.episodes == episode):
                for seat, agent in enumerate(game.agents):
                    seen = policy.seen[2 * step.number + seat]
                    shown = observations[agent], infos[agent]["action_mask"], last_actions[seat]
                    np.testing.assert_equal((seen.observations[row], seen.masks[row], seen.last_actions[row]), shown)
                last_actions = [own[row] for own in step.actions]
                observations, rewards, _, truncations, infos = env.step(
                    dict(zip(game.agents, last_actions, strict=True))
                )
                assert rewards["player_0"] == step.rewards[row]
        assert not env.agents
        if truncations["player_0"]:
            cut.append(episode)
    assert rollout.episodes.tolist() == cut


def test_a_repeating_policy_counts_through_the_legal_actions(rng):
    game = TableGame(masked=True)
    game.masks[1][:] = [True, False, True]
    step = next(iter(self_play(game, game.sample_initial(4, rng), RepeatingPolicy(np.array([0, 1, 2, -1])), rng)))
    assert step.decisions[1].strategies.tolist() == [[1, 0, 0], [0, 0, 1], [1, 0, 0], [0.5, 0, 0.5]]


class Alternating(Policy):
    """Plays 1 at a start, and then whatever it did not play last."""

    def decide(self, seen, rng, memory):
        return Decision(np.eye(2)[(seen.last_actions != 1).astype(int)])


@pytest.mark.parametrize("is_vector", [False, True], ids=["single", "vector"])
def test_an_opponent_is_shown_its_last_action_also_after_a_restore(is_vector):
    env = as_vector_env(Ferry(), 1, 1, Alternating()) if is_vector else as_gymnasium_env(Ferry(), 1, Alternating())

    def ferry_after_a_step():
        env.step(np.zeros(env.action_space.shape, int))
        return env.game_state.ravel()[0]

    env.reset(seed=0)
    assert ferry_after_a_step() == 1
    snapshot = env.clone_state()
    assert ferry_after_a_step() == 1
    env.restore_state(snapshot)
    assert [ferry_after_a_step() for _ in range(2)] == [1, 2]
    env.reset()
    assert ferry_after_a_step() == 1
