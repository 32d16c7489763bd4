"""The NashConv of one learner's agents on Dubins Grid.

Each ± is the half-width of a 95% interval over seeds.
"""

import argparse
from pathlib import Path

from simaz_agent import load_agent, train
from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.leaderboard import UNTRAINED, over_seeds
from simaz_agent.specs import split_spec
from simaz_envs import make_game

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("minutes", type=float)
    parser.add_argument("agents", nargs="+", metavar="AGENT", help="their learner is that of the first")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int, help="default: every core")
    parser.add_argument("--config", help="a TOML file with the learner's settings")
    parser.add_argument("--init", help="a model to start from")
    parser.add_argument("--out", type=Path, help="keeps the runs, and reuses those that are finished")
    arguments = parser.parse_args()
    game, models = make_game("dubins_grid", arguments.preset), []
    learner = AGENTS[split_spec(arguments.agents[0])[0]].learner
    options = {name: getattr(arguments, name) for name in ("minutes", "threads", "config", "init")}
    for seed in range(arguments.seeds):
        out = arguments.out and arguments.out / f"seed{seed}"
        models.append(train(game, learner, seed=seed, out=out, resume=bool(out), progress=False, **options))
    meter = NashConvMeter(game, arguments.threads, progress=False)
    for spec in arguments.agents:
        kind, settings = split_spec(spec)
        agents = [load_agent(kind, game, model=one, threads=arguments.threads, **settings) for one in models]
        measured = [meter.measure(make_entrant(kind, agent, game), seed=0) for agent in agents]
        found = over_seeds(kind, measured, UNTRAINED, is_final=True)
        seeds = ", ".join(f"{value:.4f}" for value in found["by_seed"])
        time = f"{1e6 * found['seconds_per_decision']:.1f} µs a decision"
        print(f"{spec}: {found['mean']:.4f} ± {found['interval']:.4f} ({seeds}), {time}", flush=True)
