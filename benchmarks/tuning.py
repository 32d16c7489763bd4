"""The settings that were tried for each learner. Each trains briefly, then plays one fixed nash-az model.

Seeds 99 and 100 are kept for tuning; no reported result uses them.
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
        20,
        {"gradient_steps": 32, "hidden": (64, 64, 64), "prior_hidden": (64, 64), "prior_interval": 4},
        [
            *({"trace_decay": 0}, {"trace_decay": 1}, {"queries": 4, "rollout_steps": 4}, {"gradient_steps": 64}),
            *({"learning_rate": 8e-3}, {"hidden": (128, 128)}, {"exploration": 0.1}),
        ],
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("algo", choices=SPACES)
    arguments = parser.parse_args()
    game, algo, options = make_game(arguments.game), arguments.algo, {"threads": 1, "progress": False}
    search = {"queries": 10} if algo == "nash-az" else {}
    reference = train(game, "nash-az", minutes=1 / 3, seed=99, **options, **SPACES["nash-az"][1])
    yardstick = load_agent("nash-az", game, model=reference, **search or {"queries": 1})
    budget, start, changes = SPACES[algo]
    for change in [{}, *changes]:
        model = train(game, algo, minutes=budget / 60, seed=100, **options, **start | change)
        agents = {"tried": load_agent(algo, game, model=model, **search), "yardstick": yardstick}
        score = cross_play(game, agents, episodes=2000, seed=100).seat_balanced("tried", "yardstick")
        print(f"{score.mean:7.3f} ± {score.standard_error:.3f}  {change}", flush=True)
