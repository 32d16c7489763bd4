"""After `simaz_envs.lookahead`, an environment and its wrappers go on as a twin that never looked ahead."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper, OrderEnforcingWrapper, parallel_to_aec

import simaz_envs
from simaz_envs import sda_custody_v0

SDA = "simaz/SDACustody-v0"


def noisy(env):
    rng = np.random.default_rng(0)
    return wrappers.TransformObservation(env, lambda observation: observation + rng.normal(), None)


def single():
    return gymnasium.make(SDA, opponent="random", loss_penalty=0, target_burn=1)


def vector(mode=None):
    return gymnasium.make_vec(SDA, 3, vectorization_mode=mode, opponent="random", max_cycles=12)


def stable_baselines():
    envs = pytest.importorskip("stable_baselines3.common.vec_env")
    return envs.VecNormalize(envs.VecFrameStack(envs.DummyVecEnv([single] * 2), 3))


def supersuit(env):
    library = pytest.importorskip("supersuit")
    return library.frame_stack_v1(library.delay_observations_v0(env, 2), 3)


class Slotted:
    __slots__ = ("steps",)


class Counting(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        self.count, self.seen = Slotted(), {"rewards": [], "total": np.zeros(1)}
        self.count.steps = 0
        return super().reset(seed, options)

    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        self.count.steps += 1
        self.seen["rewards"].append(rewards)
        self.seen["total"] += 1
        self.late = getattr(self, "late", 0) + (self.count.steps > 3)
        return observations, (self.count.steps, len(self.seen["rewards"]), self.seen["total"][0], self.late), *rest


STACKS = {
    "time limit": lambda: gymnasium.make(SDA, max_episode_steps=14),
    "frame stack": lambda: wrappers.FrameStackObservation(
        wrappers.TimeAwareObservation(wrappers.TimeLimit(single(), 99)), 4
    ),
    "running statistics": lambda: wrappers.NormalizeReward(wrappers.NormalizeObservation(single())),
    "generators": lambda: noisy(wrappers.StickyAction(single(), 0.5)),
    "native vector": lambda: wrappers.vector.NormalizeObservation(vector()),
    "Gymnasium's vector": lambda: vector("sync"),
    "Stable-Baselines3": stable_baselines,
    "a user's own": lambda: Counting(sda_custody_v0.parallel_env()),
    "SuperSuit": lambda: supersuit(sda_custody_v0.parallel_env()),
    "SuperSuit, in turns": lambda: supersuit(sda_custody_v0.env()),
    "converted to turns": lambda: parallel_to_aec(sda_custody_v0.parallel_env()),
    "order enforced": lambda: OrderEnforcingWrapper(sda_custody_v0.env()),
}


def begin(env):
    if hasattr(env, "venv"):
        env.seed(0), env.reset()
    else:
        env.reset(seed=0)


def play(env, steps, action=1):
    if hasattr(env, "agent_iter"):
        return [(env.step(action), env.agent_selection, env.last()) for _ in range(steps)]
    if hasattr(env, "possible_agents"):
        return [env.step(dict.fromkeys(env.agents, action)) for _ in range(steps)]
    actions = np.full(env.num_envs, action) if hasattr(env, "num_envs") else action
    return [env.step(actions)[:4] for _ in range(steps)]


@pytest.mark.parametrize("stack", STACKS)
def test_every_wrapper_is_put_back(stack):
    env, twin = STACKS[stack](), STACKS[stack]()
    for one in (env, twin):
        begin(one), play(one, 3)
    with pytest.raises(ZeroDivisionError), simaz_envs.lookahead(env) as same:
        play(same, 2, action=2)
        with simaz_envs.lookahead(env):
            begin(env), play(env, 2)
        play(env, 5, action=2), 1 / 0
    np.testing.assert_equal(play(env, 11), play(twin, 11))


def test_episode_statistics_count_the_real_steps_only():
    env = wrappers.RecordEpisodeStatistics(gymnasium.make(SDA))
    lengths = env.length_queue
    env.reset(seed=0)
    for steps in (10, 50):
        with simaz_envs.lookahead(env):
            play(env, steps)
    assert [env.step(1) for _ in range(50)][-1][4]["episode"]["l"] == 50
    assert lengths is env.length_queue and list(lengths) == [50]


def test_random_rollouts_differ_from_each_other():
    env, tried = wrappers.RecordEpisodeStatistics(gymnasium.make(SDA)), set()
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(20):
        with simaz_envs.lookahead(env):
            tried.add(env.action_space.sample())
    assert len(tried) == 3


def test_other_environments_are_refused():
    with (
        pytest.raises(TypeError, match="one of SimAZ's environments"),
        simaz_envs.lookahead(gymnasium.make("CartPole-v1")),
    ):
        pass
