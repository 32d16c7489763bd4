"""The exact NashConv of nash-az on Dubins Grid, trained on every core. Each ± is half a 95% interval over seeds."""

import argparse
from pathlib import Path

from simaz_agent import load_agent, train
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.leaderboard import UNTRAINED, over_seeds
from simaz_envs import make_game

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("minutes", type=float)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, help="keeps the runs, and reuses those that are finished")
    arguments = parser.parse_args()
    game, models = make_game("dubins_grid", arguments.preset), []
    for seed in range(arguments.seeds):
        out = arguments.out and arguments.out / f"seed{seed}"
        models.append(
            train(game, "nash-az", minutes=arguments.minutes, seed=seed, out=out, resume=bool(out), progress=False)
        )
    meter = NashConvMeter(game, threads=None, progress=False)
    for settings in ({"queries": 1}, {"queries": 1, "temperature": 0}):
        agents = [make_entrant("nash-az", load_agent("nash-az", game, model=one, **settings), game) for one in models]
        found = over_seeds("nash-az", [meter.measure(agent, seed=0) for agent in agents], UNTRAINED, is_final=True)
        seeds = ", ".join(f"{value:.4f}" for value in found["by_seed"])
        print(f"{settings}: {found['mean']:.4f} ± {found['interval']:.4f} ({seeds})", flush=True)
