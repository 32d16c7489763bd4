"""Every learner with its defaults for the game, on equal time."""

from pathlib import Path
from typing import NamedTuple

from simaz_agent import MCTSSettings, benchmark
from simaz_agent.evaluation.results import Results
from simaz_agent.learners import benchmark_learners
from simaz_envs import make_game

MINUTES, SEEDS = 2, 5
PAPER_SEARCH = "sm-az with the paper's search"


class Experiment(NamedTuple):
    title: str
    preset: str
    episodes: int  # For each ordered pair, over all seeds.
    figures: tuple[str, ...] = ()  # Those of its report that the manual shows.
    learners: tuple[str, ...] = ()  # By default, all that the game has.
    agents: tuple[str, ...] = ()  # They enter untrained.


EXPERIMENTS = {
    "dubins_grid": Experiment(
        "Dubins Grid", "small", 1000, ("nashconv-by-training-seconds.svg", "nashconv-by-simulator-calls.svg")
    ),
    "dubins_tag": Experiment("Dubins Tag", "standard", 2000),
    "sda_custody": Experiment("SDA custody", "standard", 500),
    "sda_custody_3d": Experiment("3-D custody", "standard", 250),
    "dubins_fog": Experiment("Dubins Fog", "small", 20_000),
    "sda_tracking": Experiment("SDA tracking", "standard", 1000, learners=("ppo", "mmd"), agents=("belief",)),
    "dubins_tag_continuous": Experiment("Dubins Tag", "standard", 2000),
    "sda_custody_3d_continuous": Experiment("3-D custody", "standard", 250),
}


def learners_of(name: str) -> list[str]:
    experiment = EXPERIMENTS[name]
    return list(experiment.learners or benchmark_learners(make_game(name, experiment.preset)))


def run(name: str, out: Path, jobs: int) -> Results:
    experiment = EXPERIMENTS[name]
    game = make_game(name, experiment.preset)
    sm_az = {"learner": "sm-az", "play": {PAPER_SEARCH: MCTSSettings(prior_mass=2.5).as_dict()}}
    return benchmark(
        game,
        out,
        learners=[sm_az if learner == "sm-az" else learner for learner in learners_of(name)],
        agents=experiment.agents,
        minutes=MINUTES,
        seeds=SEEDS,
        episodes=experiment.episodes,
        jobs=jobs,
        threads=1,
    )
