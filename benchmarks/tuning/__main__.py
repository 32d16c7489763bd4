"""Tune every learner on one game, from its present defaults, and record each trial in `results/tuning/GAME.csv`.

Each round is a sweep of the benchmark, so an interrupted search continues. No result uses these seeds.
"""

import argparse
import csv
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tuning.ranges import CONTINUOUS, DISCRETE, HIDDEN, TRACKING, Space
from benchmarks.tuning.trials import crossed, near
from simaz_agent import benchmark
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.records import Constants
from simaz_agent.storage import FORMAT_VERSION
from simaz_agent.training.config import learner_settings
from simaz_envs import make_game

RECORDS = Path(__file__).parents[1] / "results" / "tuning"


class Ground(NamedTuple):
    """Trials are judged by NashConv if the game is solved or has burn plans, and else against the opponents."""

    preset: str
    opponents: list[str]
    episodes: int
    space: Space = DISCRETE


class Round(NamedTuple):
    name: str
    trials: int
    seconds: int
    seed: int


class Trial(NamedTuple):
    learner: str
    round: str
    name: str
    settings: Constants
    score: Estimate
    loss: float  # Lower is better.
    seconds_per_decision: float


_REFINED = "benchmarks.tuning.opponents.Refined"
GROUNDS = {
    "dubins_grid": Ground("small", ["heuristic"], 20),
    "dubins_fog": Ground("small", ["heuristic"], 20, HIDDEN),
    "sda_tracking": Ground("standard", ["heuristic"], 100, TRACKING),
    "dubins_tag": Ground("standard", ["nash-az:version=1,queries=1", "ppo:version=0"], 3000),
    "sda_custody": Ground("standard", ["nash-az:version=1,queries=1", "ppo:version=0"], 600),
    "sda_custody_3d": Ground("standard", ["nash-az:version=0,queries=1", "ppo:version=0"], 300),
    "dubins_tag_continuous": Ground(
        "standard", [f"{_REFINED}:version=1", "ppo:discrete=true,version=0"], 2000, CONTINUOUS
    ),
    "sda_custody_3d_continuous": Ground(
        "standard", [f"{_REFINED}:version=0", "ppo:discrete=true,version=0"], 200, CONTINUOUS
    ),
}
_SHORTENING_MARGIN = 0.85  # A search's time falls more slowly than its queries.
FIRST, SECOND, FINAL = Round("first", 12, 20, 100), Round("second", 8, 20, 101), Round("final", 3, 60, 102)


def _queries_within(trial: Trial, seconds: float) -> int:
    """In proportion, to two digits."""
    queries = trial.settings["queries"] * _SHORTENING_MARGIN * seconds / trial.seconds_per_decision
    return max(int(float(f"{queries:.2g}")), 2)


class Search:
    def __init__(self, name: str, out: Path, jobs: int) -> None:
        self._ground, self._out, self._jobs = GROUNDS[name], out, jobs
        self.game = make_game(name, self._ground.preset)
        self.space = self._ground.space
        self.trials: list[Trial] = []

    def _sweep(self, round: Round, learners: list[Constants]) -> Results:
        return benchmark(
            self.game,
            self._out / round.name,
            minutes=round.seconds / 60,
            seeds=1,
            seed=round.seed,
            learners=learners,
            agents=self._ground.opponents,
            episodes=self._ground.episodes,
            sweep=True,
            jobs=self._jobs,
            threads=1,
        )

    def _record(self, results: Results, learner: str, round: str, name: str, settings: Constants) -> None:
        if places := {place.name: place for place in results.leaderboard()}:
            score, seconds = places[name].nash_conv, places[name].seconds_per_decision
            loss = score.mean
        elif observers := {one.name: one for one in results.guarantees()}:
            score, seconds = observers[name].nash_conv, results.seconds_per_decision[results.names.index(name)]
            loss = score.mean
        else:
            score = results.against(name, self._ground.opponents)
            seconds = results.seconds_per_decision[results.names.index(name)]
            loss = -score.mean
        self.trials.append(Trial(learner, round, name, settings, score, loss, seconds))

    def train(self, round: Round, candidates: dict[str, list[Constants]]) -> None:
        tables = [
            {"learner": learner, "name": f"{learner} {round.name} {number}", "options": settings}
            for learner, own in candidates.items()
            for number, settings in enumerate(own)
        ]
        for table in tables:
            if table["learner"] in self.space.one_move_ahead:
                table["play"] = {table["name"]: self.space.one_move_ahead[table["learner"]]}
        results = self._sweep(round, tables)
        for table in tables:
            self._record(results, table["learner"], round.name, table["name"], table["options"])

    def _play(self, searches: dict[str, dict[str, Constants]]) -> None:
        """Each learner's `searches` by name, on the model of its best trial."""
        tables = []
        for learner, play in searches.items():
            best = self.ranked(learner, FINAL.name)[0]
            play = play | {best.name: self.space.one_move_ahead[learner]}
            tables.append({"learner": learner, "name": best.name, "options": best.settings, "play": play})
        results = self._sweep(FINAL, tables)
        for learner, play in searches.items():
            for name, settings in play.items():
                self._record(results, learner, "play", name, settings)

    def play(self) -> None:
        """A search of SM-AZ that takes longer than the best of `nash-az` is measured again, with fewer queries."""
        self._play(
            {
                learner: {f"{learner} play {number}": settings for number, settings in enumerate(searches)}
                for learner, searches in self.space.play.items()
            }
        )
        limit = self.ranked("nash-az", "play")[0].seconds_per_decision
        shortened = {
            f"{one.name} shortened": one.settings | {"queries": _queries_within(one, limit)}
            for one in self.ranked("sm-az", "play")
            if one.seconds_per_decision > limit
        }
        if shortened:
            self._play({"sm-az": shortened})

    def ranked(self, learner: str, *rounds: str) -> list[Trial]:
        """Best first."""
        own = [trial for trial in self.trials if trial.learner == learner and trial.round in rounds]
        return sorted(own, key=lambda trial: trial.loss)


def tune(search: Search, starts: dict[str, Constants]) -> None:
    rngs = {
        learner: np.random.default_rng([FIRST.seed, *f"{learner} {search.game.name}".encode()]) for learner in starts
    }

    ranges = search.space.training

    def best_first(learner: str, *rounds: Round) -> list[Constants]:
        return [trial.settings for trial in search.ranked(learner, *(round.name for round in rounds))]

    def finalists(learner: str) -> list[Constants]:
        """Short trials favour small networks and high rates, so the start gets a longer one too."""
        distinct = [starts[learner]]
        for settings in best_first(learner, FIRST, SECOND):
            if settings not in distinct:
                distinct.append(settings)
        return distinct[: FINAL.trials]

    search.train(FIRST, {one: near(starts[one], ranges[one], FIRST.trials, rngs[one]) for one in starts})
    search.train(
        SECOND, {one: crossed(best_first(one, FIRST), ranges[one], SECOND.trials, rngs[one]) for one in starts}
    )
    search.train(FINAL, {one: finalists(one) for one in starts})
    if starts.keys() & search.space.play.keys():
        search.play()


def changes(trial: Trial, start: Constants) -> Constants:
    if trial.round == "play":
        return trial.settings
    return {name: value for name, value in trial.settings.items() if value != start[name]}


def write_trials(trials: list[Trial], starts: dict[str, Constants], path: Path) -> None:
    """A learner's first row has all its settings, and the others have what differs from those.

    The rows of the learners that were not tuned this time stay.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    earlier = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["learner", "round", "score", "interval_95", "microseconds", "settings", "format_version"])
        writer.writerows(row for row in earlier if row[0] not in starts)
        for learner, start in starts.items():
            for number, trial in enumerate(one for one in trials if one.learner == learner):
                numbers = trial.score.mean, trial.score.interval, 1e6 * trial.seconds_per_decision
                settings = json.dumps(changes(trial, start) if number else start)
                writer.writerow([learner, trial.round, *(f"{one:.4g}" for one in numbers), settings, FORMAT_VERSION])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game", choices=GROUNDS)
    parser.add_argument("--out", type=Path, help="for the runs; default: runs/tuning-GAME")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--learners", nargs="+", help="only these, which must not search (default: all)")
    arguments = parser.parse_args()
    search = Search(arguments.game, arguments.out or Path(f"runs/tuning-{arguments.game}"), arguments.jobs)
    learners = arguments.learners or search.space.training
    starts = {learner: learner_settings(learner, search.game, {}).as_dict() for learner in learners}
    tune(search, starts)
    write_trials(search.trials, starts, RECORDS / f"{arguments.game}.csv")
    for learner, start in starts.items():
        print(f"[learners.{learner}] {changes(search.ranked(learner, FINAL.name)[0], start)}")
    if starts.keys() & search.space.play.keys():
        print_searches(search)


def print_searches(search: Search) -> None:
    """SM-AZ may take as long for a decision as `nash-az` does, and no longer."""
    chosen = search.ranked("nash-az", "play")[0]
    quick = [one for one in search.ranked("sm-az", "play") if one.seconds_per_decision <= chosen.seconds_per_decision]
    print(f"[agents.sm-az] {quick[0].settings}\n[agents.nash-az] {chosen.settings}")


if __name__ == "__main__":
    main()
