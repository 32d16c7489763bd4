"""Taking over the runs in a benchmark's folder from before there were jobs. They are all measured again."""

from contextlib import suppress

from simaz_agent.benchmarking.entries import BuiltInLearner
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.folder import BenchmarkFolder
from simaz_agent.benchmarking.runs import read_record, run_folder, write_record
from simaz_agent.benchmarking.training import built_in_key, holds_run, run_config
from simaz_agent.cluster import current_cluster
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.training.config import RunConfig, read_config
from simaz_agent.training.folder import CONFIG


def adopt_runs(folder: BenchmarkFolder, experiment: Experiment, game_identity: str | None) -> None:
    """A run is kept if it has the benchmark's game, budget and seed, and the settings of its learner's first."""
    game, budget, first_seed = experiment.game, experiment.budget, experiment.seeds[0]
    for algo in BENCHMARK_LEARNERS:
        try:
            first = RunConfig.resolve(game, read_config(run_folder(folder.path, algo, first_seed) / CONFIG))
        except (OSError, ValueError):
            continue
        if first.algo != algo:
            continue
        learner = BuiltInLearner(algo, algo, {}, first.settings.as_dict())
        folder.choices["learners"][algo] = {"algo": algo, "options": {}, "settings": learner.settings}
        for run in (folder.path / "runs").glob(f"{algo}-seed*") if current_cluster().is_leader else ():
            with suppress(ValueError):  # Its name ends in something else than a seed.
                seed = int(run.name.removeprefix(f"{algo}-seed"))
                if holds_run(run, run_config(game, learner, seed, budget)) and not read_record(run):
                    key = built_in_key(game_identity, learner, seed, budget)
                    write_record(run, {"key": key, "maker": {"source": None, "processor": None}})
