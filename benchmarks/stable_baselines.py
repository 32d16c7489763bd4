"""Our score for trained Stable-Baselines3 models on SDA, beside a plain loop over their own `predict`."""

from typing import Any

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from simaz_agent import cross_play
from simaz_agent.evaluation.statistics import estimate
from simaz_envs import make_game, sda_custody_v0

GAME, EPISODES = make_game("sda_custody"), 1000


def environments(count: int, seat: int = 0, masked: bool = False) -> DummyVecEnv:
    def make() -> gymnasium.Env:
        env = gymnasium.make("simaz/SDACustody-v0", seat=seat)
        return ActionMasker(env, no_braking_near_the_floor) if masked else env

    return DummyVecEnv([make] * count)


def no_braking_near_the_floor(env: Any) -> list[bool]:
    return [env.unwrapped.observe()[GAME.feature_names.index("observer_perigee")] > 0.4, True, True]


def own_loop(model: Any) -> np.ndarray:
    env: Any = environments(EPISODES, masked=isinstance(model, MaskablePPO))
    if statistics := model.get_vec_normalize_env():
        env = VecNormalize(env, training=False, norm_reward=False)
        env.obs_rms = statistics.obs_rms
    env.seed(10**6)
    observations, memory, utility = env.reset(), None, np.zeros(EPISODES)
    running, starts = np.ones((2, EPISODES), bool)
    for step in range(GAME.max_cycles):
        masks = {"action_masks": get_action_masks(env)} if isinstance(model, MaskablePPO) else {}
        actions, memory = model.predict(observations, memory, starts, isinstance(model, DQN), **masks)
        observations, rewards, starts, _ = env.step(actions)
        utility, running = utility + GAME.discount**step * rewards * running, running & ~starts
    return utility


def pair_loop(pair: dict[str, Any]) -> np.ndarray:
    env, utility = sda_custody_v0.parallel_env(), np.zeros(EPISODES)
    for episode in range(EPISODES):
        observations, _ = env.reset(seed=10**6 + episode)
        while env.agents:
            seen = {
                name: model.get_vec_normalize_env().normalize_obs(observations[name]) for name, model in pair.items()
            }
            discount = GAME.discount**env.episode_step
            observations, rewards, *_ = env.step({name: pair[name].predict(seen[name])[0] for name in pair})
            utility[episode] += discount * rewards["observer_0"]
    return utility


def show(label: str, agent: dict[Any, Any], theirs: np.ndarray) -> None:
    results = cross_play(GAME, {"mine": agent, "heuristic": {1: "heuristic"}}, episodes=EPISODES)
    ours = results.utility("mine", "mine" if len(agent) == 2 else "heuristic")
    loop = estimate(theirs)
    print(f"{label:26} ours {ours.mean:.1f} ± {ours.interval:.1f}, its own loop {loop.mean:.1f} ± {loop.interval:.1f}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    options = {"n_steps": 256, "batch_size": 256, "gamma": GAME.discount, "seed": 0}
    observer, target = (PPO("MlpPolicy", VecNormalize(environments(8, seat)), **options) for seat in (0, 1))
    models = {
        "PPO behind VecNormalize": observer.learn(150_000),
        "MaskablePPO": MaskablePPO("MlpPolicy", environments(8, masked=True), **options).learn(50_000),
        "RecurrentPPO": RecurrentPPO(
            "MlpLstmPolicy", VecNormalize(environments(8)), policy_kwargs={"lstm_hidden_size": 32}, **options
        ).learn(30_000),
        "DQN": DQN("MlpPolicy", environments(1), gamma=GAME.discount, seed=0).learn(50_000),
    }
    for name, trained in models.items():
        show(name, {0: trained}, own_loop(trained))
    both = {"observer_0": observer, "target_0": target.learn(50_000)}
    show("a pair", both, pair_loop(both))
