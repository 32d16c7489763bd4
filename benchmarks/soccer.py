"""Exact NashConv on Markov soccer after 2 minutes of training on one thread.

python -m benchmarks.soccer [table|adapter] [LEARNER...]
"""

import sys

import numpy as np

from simaz_agent import exact, exploit, load_agent, train
from simaz_agent.evaluation.leaderboard import seed_spread
from simaz_envs import OpenSpielGame, tabulate


def over_seeds(values):
    score = seed_spread(np.array(values))
    return f"{score.mean:.4f} ± {score.interval:.4f} (95% interval; worst seed {max(values):.4f})"


if __name__ == "__main__":
    table = tabulate(game := OpenSpielGame("markov_soccer", discount=0.9))
    solution, trained_on = exact.solve(table), game if sys.argv[1:2] == ["adapter"] else table
    print(exploit(table, "random", exact=solution).verdict(), "for random")
    for learner in sys.argv[2:] or ("nash-az", "sm-az", "ppo"):
        scores = {}
        for seed in range(3):
            model = train(trained_on, learner, minutes=2, seed=seed, threads=1, progress=False)
            for settings in ({}, {"queries": 1}) if learner == "nash-az" else ({},):
                agent = load_agent(learner, table, model=model, threads=1, **settings)
                found = exploit(table, agent, exact=solution, samples=64, progress=False)
                scores.setdefault(f"{learner} {settings}", []).append(found.nash_conv.mean)
                print(f"{learner} {settings}, seed {seed}: {found.verdict()}", flush=True)
        for name, values in scores.items():
            print(f"{name}: {over_seeds(values)}", flush=True)
