"""The same short search for each learner's settings on 3-D custody, on a seed that no result uses."""

from typing import Any

from simaz_agent import cross_play, load_agent, train
from simaz_agent.agents import AGENTS
from simaz_agent.learners import LEARNERS
from simaz_envs import make_game

SEED, MINUTES, EPISODES = 100, 1 / 3, 100
SMALL = {"parallel_games": 1024, "replay_size": 16_384}
SHARP = {"entropy": 0.02, "final_entropy": 0.002}
POLICY_GRADIENT: list[dict[str, Any]] = [
    *({}, SHARP, SHARP | {"gae_lambda": 0.9}),
    {"entropy": 0.05, "final_entropy": 0.005, "optimizer": "soap", "learning_rate": 3e-3},
]
# Changes to each learner's general defaults.
CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "ppo": POLICY_GRADIENT,
    "mmd": POLICY_GRADIENT,
    "psro": [*POLICY_GRADIENT[:3], SHARP | {"gae_lambda": 0.9, "response_iterations": 60}],
    "nash-dqn": [
        *({}, {"exploration": 0.2, "final_exploration": 0.05}),
        {"exploration": 0.2, "final_exploration": 0.05, "parallel_games": 1024, "rollout_steps": 4},
        {"learning_rate": 8e-3, "hidden": (96,) * 4},
    ],
    "nash-az": [{}, SMALL, SMALL | {"exploration": 0.1}, SMALL | {"trace_decay": 0.95}],
    "sm-az": [
        *({}, {"parallel_games": 256}),
        {"parallel_games": 256, "exploration": 0.1, "final_exploration": 0.05},
        {"parallel_games": 256, "optimizer": "soap"},
    ],
}

if __name__ == "__main__":
    game, agents = make_game("sda_custody_3d"), {"heuristic": "heuristic"}
    for algo, candidates in CANDIDATES.items():
        for index, change in enumerate(candidates):
            settings = LEARNERS[algo].load().settings_type().as_dict() | change
            model = train(game, algo, minutes=MINUTES, seed=SEED, threads=1, progress=False, **settings)
            # A search is judged by its values alone, one move ahead.
            name, search = ("nash-az", {"queries": 1}) if AGENTS[algo].search else (algo, {})
            agents[f"{algo} {index}"] = load_agent(name, game, model=model, threads=1, **search)
    for standing in cross_play(game, agents, episodes=EPISODES, seed=SEED).ranking():
        print("{}: {:.1f} ± {:.1f} against all".format(standing.name, *standing.mean_utility))
