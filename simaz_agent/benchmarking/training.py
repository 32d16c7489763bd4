"""The jobs that train one learner on one seed, and leave a run that later calls use again."""

from abc import abstractmethod
from collections.abc import Hashable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simaz_agent.benchmarking.contestants import FINAL
from simaz_agent.benchmarking.entries import BuiltInLearner
from simaz_agent.benchmarking.identities import digest
from simaz_agent.benchmarking.jobs import Job
from simaz_agent.benchmarking.runs import (
    Maker,
    Stage,
    Trained,
    checksums,
    finished_run,
    processor_name,
    read_record,
    run_folder,
    set_aside,
    stage_folder,
    turn_at,
    write_record,
)
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.cluster import current_cluster
from simaz_agent.models.model import load_model
from simaz_agent.storage import write_atomically
from simaz_agent.training.api import train
from simaz_agent.training.config import Budget, RunConfig, Stopped, read_config
from simaz_agent.training.folder import CONFIG
from simaz_agent.training.migration import without_later_settings
from simaz_envs.arrays import is_opaque
from simaz_envs.kinds import AnyGame

_MODEL_FILES = ("model.json", "model.safetensors")


@dataclass(frozen=True)
class Training(Job[Trained]):
    name: str

    @property
    def label(self) -> str:
        return f"learner {self.name!r}, seed {self.seed}"

    @property
    def owners(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def group(self) -> Hashable:
        return self

    def maker(self, bench: Workbench) -> Maker:
        return {"source": bench.identities.source, "processor": processor_name()}


@dataclass(frozen=True)
class KeptTraining(Training):
    """Its key leaves out our own code, so that an upgrade costs no training. The tables then say who trained it."""

    def folder(self, bench: Workbench) -> Path:
        return run_folder(bench.out, self.name, self.seed)

    def stored(self, bench: Workbench) -> Trained | None:
        return finished_run(self.folder(bench), self.key(bench))

    def store(self, bench: Workbench, result: Trained) -> None:
        """`run` has done that, while it still had its turn."""

    def run(self, bench: Workbench) -> Trained:
        cluster, folder = current_cluster(), self.folder(bench)
        with turn_at(folder) if cluster.is_leader else nullcontext():
            if cluster.size == 1 and (finished := self.stored(bench)):
                return finished
            if cluster.is_leader and not self.can_resume(bench):
                set_aside(folder)
                write_record(folder, {"key": self.key(bench), "maker": self.maker(bench)})
                self.begin(bench)
            cluster.barrier()
            record = read_record(folder)
            assert record is not None
            trained = self.train(bench, record["maker"])
            if cluster.is_leader:
                write_record(folder, record | {"result": trained})
        return trained

    def can_resume(self, bench: Workbench) -> bool:
        return False

    def begin(self, bench: Workbench) -> None:
        """Add to the new folder what training needs."""

    @abstractmethod
    def train(self, bench: Workbench, maker: Maker) -> Trained: ...


def built_in_key(game_identity: str | None, learner: BuiltInLearner, seed: int, budget: Budget) -> str | None:
    settings = without_later_settings(learner.algo, learner.settings)
    return game_identity and digest(game_identity, learner.algo, settings, seed, budget.as_dict())


def run_config(game: AnyGame, learner: BuiltInLearner, seed: int, budget: Budget) -> RunConfig:
    return RunConfig.resolve(game, learner.settings, {"algo": learner.algo, "seed": seed, **budget.as_dict()})


def holds_run(folder: Path, config: RunConfig) -> bool:
    """Whether its configuration file is that of `config`."""
    try:
        saved = read_config(folder / CONFIG)
        config.check_continues(saved)
    except (OSError, ValueError):
        return False
    return config.budget.as_dict().items() <= saved.items()


@dataclass(frozen=True)
class BuiltInTraining(KeptTraining):
    def _learner(self, bench: Workbench) -> BuiltInLearner:
        learner = bench.experiment.learner(self.name)
        assert isinstance(learner, BuiltInLearner)
        return learner

    def _config(self, bench: Workbench) -> RunConfig:
        return run_config(bench.game, self._learner(bench), self.seed, bench.experiment.budget)

    def key(self, bench: Workbench) -> str | None:
        return built_in_key(bench.identities.game, self._learner(bench), self.seed, bench.experiment.budget)

    def can_resume(self, bench: Workbench) -> bool:
        record, key = read_record(self.folder(bench)), self.key(bench)
        if record is None or key is None or record["key"] != key or "result" in record:
            return False
        # A checkpoint cannot hold opaque states, so resuming would change a result that must repeat.
        if bench.experiment.budget.steps and is_opaque(bench.game.sample_initial(1, np.random.default_rng(0))):
            return False
        return holds_run(self.folder(bench), self._config(bench))

    def begin(self, bench: Workbench) -> None:
        write_atomically(self.folder(bench) / CONFIG, self._config(bench).as_toml())

    def train(self, bench: Workbench, maker: Maker) -> Trained:
        folder = self.folder(bench)
        if not _has_finished_model(folder, self._config(bench)):
            try:
                train(bench.game, out=folder, resume=True, threads=1, progress=bench.shows_bars)
            except Stopped as stop:
                advice = "run the same benchmark again to continue"
                raise KeyboardInterrupt(f"{stop.cause} of {folder.name}; {advice}") from None
        stages = []
        for number in range(1, FINAL):
            with suppress(OSError, ValueError):  # It was skipped, or a crash left only a part of it.
                stages.append(_stage(folder, number))
        stages.append(_stage(folder, FINAL))
        model = load_model(folder)
        ranks = model.metadata["effort"].get("ranks", 1)
        return {**maker, "stages": stages, "traits": {}, "folds": model.folds, "ranks": ranks}


def _has_finished_model(folder: Path, config: RunConfig) -> bool:
    """Its checkpoint may have been deleted to save space."""
    try:
        metadata = load_model(folder).metadata
    except (OSError, ValueError):
        return False
    return bool(metadata.get("finished")) and metadata["budget"] == config.budget.as_dict()


def _stage(run: Path, number: int) -> Stage:
    folder = stage_folder(run, number)
    effort = load_model(folder).metadata["effort"]
    return {"number": number, "effort": effort, "files": checksums(folder, _MODEL_FILES)}
