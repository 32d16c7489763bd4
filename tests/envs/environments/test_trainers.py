"""Real trainers on the environments."""

import gymnasium
import numpy as np
import pytest

import simaz_envs
from simaz_envs.environments.registration import gymnasium_id
from simaz_envs.games import GAMES

sb3 = pytest.importorskip("stable_baselines3")


def learns(model):
    before = model.policy.parameters_to_vector().copy()
    after = model.learn(128).policy.parameters_to_vector()
    return np.isfinite(after).all() and (after != before).any()


@pytest.mark.parametrize("env_id", list(map(gymnasium_id, GAMES.values())))
def test_stable_baselines_directly(env_id):
    from stable_baselines3.common.env_checker import check_env

    check_env(gymnasium.make(env_id), skip_render_check=True)
    assert learns(sb3.PPO("MlpPolicy", gymnasium.make(env_id), n_steps=64, n_epochs=1, seed=0))


def test_stable_baselines_through_supersuit(name):
    supersuit = pytest.importorskip("supersuit")
    env = supersuit.pettingzoo_env_to_vec_env_v1(getattr(simaz_envs, f"{name}_v0").parallel_env())
    envs = supersuit.concat_vec_envs_v1(env, 4, base_class="stable_baselines3")
    assert len(np.unique(envs.reset(), axis=0)) == 8
    assert learns(sb3.PPO("MlpPolicy", envs, n_steps=16, n_epochs=1))


def test_torchrl(name):
    envs = pytest.importorskip("torchrl.envs")
    parallel = getattr(simaz_envs, f"{name}_v0").parallel_env(preset="standard" if "3d" in name else "paper")
    env = envs.PettingZooWrapper(parallel, return_state=True, categorical_actions=True, seed=0)
    envs.check_env_specs(env, seed=0)
    rollout = env.rollout(50)
    first, second = (rollout["next", group, "reward"] for group in env.group_map)
    assert (first == -second).all() and rollout["next", "done"][-1]
