"""The same short search for each learner that ships for 3-D custody, on a seed that no result uses."""

from simaz_agent import cross_play, load_agent, train
from simaz_envs import make_game

SEED, MINUTES, EPISODES = 100, 1 / 3, 100
SMALL = {"parallel_games": 1024, "replay_size": 16_384}
CANDIDATES = {
    "ppo": [
        {},
        {"entropy": 0.02, "final_entropy": 0.002},
        {"entropy": 0.02, "final_entropy": 0.002, "gae_lambda": 0.9},
        {"entropy": 0.05, "final_entropy": 0.005, "optimizer": "soap", "learning_rate": 3e-3},
    ],
    "nash-az": [{}, SMALL, SMALL | {"exploration": 0.1}, SMALL | {"trace_decay": 0.95}],
    "sm-az": [
        {},
        {"parallel_games": 256},
        {"parallel_games": 256, "exploration": 0.1, "final_exploration": 0.05},
        {"parallel_games": 256, "optimizer": "soap"},
    ],
}

if __name__ == "__main__":
    game, agents = make_game("sda_custody_3d"), {"heuristic": "heuristic"}
    for algo, candidates in CANDIDATES.items():
        for index, settings in enumerate(candidates):
            model = train(game, algo, minutes=MINUTES, seed=SEED, threads=1, progress=False, **settings)
            name, search = ("ppo", {}) if algo == "ppo" else ("nash-az", {"queries": 1})  # Values, one move ahead.
            agents[f"{algo} {index}"] = load_agent(name, game, model=model, threads=1, **search)
    for standing in cross_play(game, agents, episodes=EPISODES, seed=SEED).ranking():
        print("{}: {:.1f} ± {:.1f} against all".format(standing.name, *standing.mean_utility))
