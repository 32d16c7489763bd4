"""The settings that were tried for each learner. Each trains briefly, then plays the shipped nash-az at depth 1.

Seeds from 100 up are kept for tuning; no reported result uses them.
"""

import argparse
from typing import Any

from simaz_agent import cross_play, load_agent, train
from simaz_envs import make_game

FAST_PPO = {"learning_rate": 6e-3, "gae_lambda": 0.7}
# Per learner: seconds of training, the settings that the search began from, and the changes to them.
SPACES: dict[str, tuple[int, dict[str, Any], list[dict[str, Any]]]] = {
    "ppo": (
        30,
        {"learning_rate": 2e-3, "gae_lambda": 0.9},
        [
            *({"entropy": start, "final_entropy": end} for start, end in ((0.2, 0.05), (0.05, 0.005))),
            *({"learning_rate": rate} for rate in (5e-4, 6e-3)),
            *({"epochs": 1, "batch_size": 1024}, {"epochs": 4}, {"batch_size": 512}, {"gae_lambda": 0.7}),
            *({"opponents": "pool", "pool_interval": 5}, {"hidden": (128, 128)}),
            *(FAST_PPO | change for change in ({}, {"learning_rate": 1.2e-2}, {"gae_lambda": 0.4})),
            FAST_PPO | {"batch_size": 1024, "rollout_steps": 16},
            FAST_PPO | {"entropy": 0.05, "final_entropy": 0.005},
            *(FAST_PPO | {"optimizer": "soap", "learning_rate": rate} for rate in (3e-3, 6e-3)),
        ],
    ),
    "sm-az": (
        30,
        {"queries": 50},
        [
            *({"queries": 16}, {"queries": 128, "rollout_steps": 2}, {"gradient_steps": 96}, {"rollout_steps": 1}),
            *({"learning_rate": 8e-3}, {"ema_decay": 0}, {"exploration": 0.15, "final_exploration": 0.02}),
        ],
    ),
    "nash-az": (
        100,
        {},
        [
            *({"optimizer": "adam"}, {"learning_rate": 1e-2}, {"queries": 4, "parallel_games": 1024}),
            *({"trace_decay": decay} for decay in (0, 0.5, 1)),
            *({"hidden": sizes} for sizes in ((64,) * 3, (128,) * 3, (96,) * 4, (48,) * 8)),
            *({"exploration_spread": 0, "exploration": share} for share in (0.1, 0.25, 0.4)),
            *({"tremble": chance} for chance in (0, 0.025, 0.05, 0.15)),
            *({"replay_size": 262_144}, {"parallel_games": 1024, "rollout_steps": 16}),
        ],
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("algo", choices=SPACES)
    parser.add_argument("--preset", default="standard")
    parser.add_argument("--seconds", type=float, help="of training for each candidate")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--episodes", type=int, default=2000)
    arguments = parser.parse_args()
    game, algo, seed = make_game(arguments.game, arguments.preset), arguments.algo, arguments.seed
    search = {"queries": 1} if algo == "nash-az" else {}
    budget, start, changes = SPACES[algo]
    minutes = (arguments.seconds or budget) / 60
    for change in [{}, *changes]:
        model = train(game, algo, minutes=minutes, seed=seed, threads=1, progress=False, **start | change)
        agents = {"tried": load_agent(algo, game, model=model, **search), "yardstick": "nash-az:queries=1"}
        score = cross_play(game, agents, episodes=arguments.episodes, seed=seed).seat_balanced("tried", "yardstick")
        print(f"{score.mean:7.3f} ± {score.standard_error:.3f}  {change}", flush=True)
