"""A benchmark's folder: what it is for, the choices that later calls must repeat, and its reports."""

import json
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from simaz_agent.benchmarking.entries import BuiltInLearner, Learner
from simaz_agent.benchmarking.evaluation_size import EvaluationSize
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.results import Results, load_results
from simaz_agent.models.model import describe_game
from simaz_agent.records import Constants
from simaz_agent.reports.folder import REPORT_FILES, write_files
from simaz_agent.storage import (
    LOCKS,
    check_unused,
    check_writable,
    read_json,
    with_game_version,
    write_atomically,
    write_json,
)
from simaz_agent.training.config import learner_settings
from simaz_agent.training.folder import new_previous
from simaz_agent.training.lock import locked
from simaz_agent.training.migration import with_later_settings
from simaz_agent.training.trial_play import trial_play
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import differences

RECORD, EXPERIMENT = "benchmark.json", "experiment.toml"
_TIMES = ("seconds", "seconds_per_decision", "cpu_seconds", "setup_seconds", "agent_seconds", "background_seconds")


class ChosenSettings(TypedDict):
    algo: str
    options: Constants
    settings: Constants


class Choices(TypedDict):
    """What the first call chose. A later one might choose otherwise, after an upgrade or on a busier machine."""

    learners: dict[str, ChosenSettings]
    evaluation: EvaluationSize | None
    aliases: dict[str, str]  # As in `Survey.identities`.


def as_stored(game: AnyGame, out: Path) -> AnyGame:
    """The game with the features that it had when the folder was made."""
    if not (out / RECORD).exists():
        return game
    return game.as_stored(read_json("benchmark", out / RECORD).get("game_settings", {}))


class BenchmarkFolder:
    def __init__(self, path: Path, experiment: Experiment) -> None:
        """It refuses a folder that is for something else, and writes nothing until `open`."""
        self.path = path
        self._game = experiment.game
        self._cluster = join_cluster()
        # What must stay the same. A slip in one of these would otherwise set all the runs aside.
        self._purpose: Constants = {
            **describe_game(experiment.game),
            **experiment.budget.as_dict(),
            "seed": experiment.seeds[0],
            "trial_play": trial_play(experiment.game),
        }
        self._read()

    def _read(self) -> None:
        self.choices: Choices = {"learners": {}, "evaluation": None, "aliases": {}}
        self.predates_jobs = False
        if not (self.path / RECORD).exists():
            # An executor may have made an empty folder for its logs here.
            if not (self.path.is_dir() and all(map(_is_blank, self.path.rglob("*")))):
                check_unused(self.path)
            check_writable(self.path)
            return
        stored = with_game_version(read_json("benchmark", self.path / RECORD))
        self.predates_jobs = "choices" not in stored
        self.choices = stored.pop("choices", self.choices)
        stored.pop("caveats", None)  # They describe the game, and depend on what was tried.
        if "game_arguments" not in self._purpose:  # Only the command line knows them.
            stored.pop("game_arguments", None)
        known_sums = {name: self._purpose["trial_play"].get(name) for name in stored.get("trial_play", ())}
        if changed := differences({**self._purpose, "trial_play": known_sums}, stored):
            raise FileExistsError(f"{self.path} holds another benchmark ({changed}). Choose another folder")

    def open(self, stack: ExitStack) -> None:
        """The folder is locked until `stack` closes."""
        if self._cluster.is_leader:
            stack.enter_context(locked(self.path))
            self._read()  # Another command may have finished here before we took the lock.
        self._cluster.barrier()

    def save(self) -> None:
        if self._cluster.is_leader:
            write_json("benchmark", {**self._purpose, "choices": self.choices}, self.path / RECORD)

    def with_first_settings(self, learner: Learner) -> Learner:
        """Seeds that are added later must match the first, even if the defaults have changed since."""
        if not isinstance(learner, BuiltInLearner):
            return learner
        first = self.choices["learners"].get(learner.name)
        if first and first["algo"] == learner.algo:
            settings = with_later_settings(learner.algo, first["settings"])
            is_same = learner_settings(learner.algo, self._game, settings).as_dict() == learner.settings
            if is_same or first["options"] == learner.options:
                return replace(learner, settings=settings)
        chosen: ChosenSettings = {"algo": learner.algo, "options": learner.options, "settings": learner.settings}
        self.choices["learners"][learner.name] = chosen
        return learner

    def added_seeds(self, seeds: int) -> list[str]:
        """A note if a report with fewer seeds was there to be seen. Stopping when a result pleases biases it."""
        first = seeds
        for report in (self.path, *self.path.glob("previous-*")):
            if earlier := _readable_results(report):
                first = min(first, earlier.benchmark.get("seeds", seeds))
        if first == seeds:
            return []
        return [f"seeds were added after a report on {first}, so the intervals may be optimistic"]

    def write_experiment(self, text: str, replaces: bool) -> None:
        if self._cluster.is_leader and (replaces or not (self.path / EXPERIMENT).exists()):
            write_atomically(self.path / EXPERIMENT, text)

    def publish(self, results: Results, experiment: str) -> Path | None:
        """A finished report with other scores is moved aside, never replaced. Returns where it went."""
        kept = None
        if self._cluster.is_leader and (self.path / "results.json").exists():
            earlier = _readable_results(self.path)
            if earlier is None or not (earlier.benchmark.get("unfinished") or _have_same_scores(earlier, results)):
                kept = new_previous(self.path)
                for name in (*REPORT_FILES, EXPERIMENT):
                    if (self.path / name).exists():
                        (self.path / name).rename(kept / name)
        self.write_experiment(experiment, replaces=True)
        write_files(results, self.path)
        return kept


def _is_blank(path: Path) -> bool:
    return path.is_dir() or path.name in LOCKS


def _readable_results(folder: Path) -> Results | None:
    with suppress(OSError, ValueError):
        return load_results(folder)
    return None


def _have_same_scores(first: Results, second: Results) -> bool:
    def without_times(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_times(item) for key, item in value.items() if key not in _TIMES}
        return list(map(without_times, value)) if isinstance(value, list) else value

    first_content, second_content = (json.loads(json.dumps(results.as_dict())) for results in (first, second))
    return without_times(first_content) == without_times(second_content)
