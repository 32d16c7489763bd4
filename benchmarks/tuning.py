"""The search for each learner's settings on Dubins Grid `small`: the same number of runs, of the same length.

A change is kept if it lowers NashConv by more than the noise. Seeds from 100 up are for tuning; no result uses them.
"""

import argparse
from typing import Any

from simaz_agent import load_agent, train
from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.learners import LEARNERS
from simaz_agent.training.config import Budget
from simaz_envs import make_game

CHANGES, SECONDS, LEAST_GAIN = 12, 20, 0.03

DEEP, SOAP = {"hidden": (64,) * 5}, {"optimizer": "soap", "learning_rate": 3e-3}
POLICY_GRADIENT: list[dict[str, Any]] = [
    *(SOAP, {"entropy": 0.05, "final_entropy": 0.01}, {"entropy": 0.1, "final_entropy": 0.05}, DEEP),
    *({"gae_lambda": 0.4}, {"epochs": 1, "batch_size": 1024}, {"parallel_games": 1024, "rollout_steps": 8}),
    {"learning_rate": 8e-3},
]
# The changes to each learner's general defaults, in the order in which they are tried.
SPACES: dict[str, list[dict[str, Any]]] = {
    "ppo": [*POLICY_GRADIENT, {"opponents": "pool"}, {"epochs": 4}, {"clip_range": 0.4}, {"gae_lambda": 0.2}],
    "mmd": [*POLICY_GRADIENT, {"kl_weight": 0.2}, {"kl_weight": 0.025}, {"clip_range": 0.4}, {"gae_lambda": 0.2}],
    "psro": [
        *POLICY_GRADIENT,
        *({"response_iterations": 10}, {"response_iterations": 60}, {"exploration": 0.5}, {"table_episodes": 2048}),
    ],
    "nash-dqn": [
        *({"dueling": False}, {"learning_rate": 8e-3}, DEEP, {"gradient_steps": 32}, {"replay_size": 65_536}),
        *({"exploration": 0.8, "final_exploration": 0.5}, {"exploration": 0.4, "final_exploration": 0.15}),
        *({"target_rate": 0.5}, {"hidden": (96,) * 4}, {"optimizer": "adam"}, {"batch_size": 2048}),
        {"rollout_steps": 4},
    ],
    "sm-az": [
        *(SOAP, DEEP, {"priority": 0.8}, {"queries": 8}, {"queries": 32}, {"learning_rate": 8e-3}, {"ema_decay": 0}),
        *({"batch_size": 1024}, {"parallel_games": 2048}, {"prior_interval": 8}, {"gradient_steps": 16}),
        {"exploration": 0.3, "final_exploration": 0.3},
    ],
    "nash-az": [
        *({"learning_rate": 8e-3}, {"prior_interval": 24}, {"replay_size": 65_536}, {"hidden": (96,) * 4}),
        *({"batch_size": 512, "gradient_steps": 48}, {"gradient_steps": 64}, {"exploration": 0.15}, {"tremble": 0.02}),
        *({"trace_decay": 0.5}, {"parallel_games": 2048}, {"priority": 0.6}, {"queries": 3}),
    ],
}


def tune(algo: str, seed: int) -> dict[str, Any]:
    game = make_game("dubins_grid", "small")
    meter = NashConvMeter(game, threads=1, progress=False)
    defaults = LEARNERS[algo].load().settings_type()
    kept, least = dict[str, Any](), float("inf")
    assert len(SPACES[algo]) == CHANGES
    for change in [{}, *SPACES[algo]]:
        settings = defaults.as_dict() | kept | change
        model = train(game, algo, minutes=SECONDS / 60, seed=seed, threads=1, progress=False, **settings)
        # A search is judged by its values alone, one move ahead, which takes seconds.
        name, search = ("nash-az", {"queries": 1, "temperature": 0}) if AGENTS[algo].search else (algo, {})
        agent = load_agent(name, game, model=model, threads=1, **search)
        found = meter.measure(make_entrant(algo, agent, game), seed, Budget(minutes=SECONDS / 60))["mean"]
        if is_kept := found < (1 - LEAST_GAIN) * least:
            kept, least = kept | change, found
        print(f"{algo} {found:.3f} {'kept' if is_kept else '    '} {change}", flush=True)
    return kept


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", default=list(SPACES), metavar="LEARNER")
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    for learner in arguments.learners:
        print(f"{learner}: {tune(learner, arguments.seed)}", flush=True)
