"""Running a settled experiment: train, measure, and publish whatever there is, however it ends."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from simaz_agent.benchmarking.contestants import Contestant, Traits
from simaz_agent.benchmarking.dispatch import Dispatcher
from simaz_agent.benchmarking.entries import BuiltInLearner, Learner
from simaz_agent.benchmarking.experiment_file import experiment_as_toml
from simaz_agent.benchmarking.fairness import listed, unequal_conditions, unequal_shares, unused_batch_sizes
from simaz_agent.benchmarking.folder import BenchmarkFolder
from simaz_agent.benchmarking.jobs import Job
from simaz_agent.benchmarking.measurements import Match, NashConv, TypicalEpisode
from simaz_agent.benchmarking.own_training import InMemoryTraining, ReloadableTraining
from simaz_agent.benchmarking.plan import Plan, stage_jobs
from simaz_agent.benchmarking.progress import Progress
from simaz_agent.benchmarking.summary import summarise
from simaz_agent.benchmarking.training import BuiltInTraining, Training
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.evaluation.replays import drawn_game
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.typical import typical_pairings

_MOST_LISTED = 3


class Campaign:
    def __init__(
        self, bench: Workbench, folder: BenchmarkFolder, dispatcher: Dispatcher, progress: Progress, notes: list[str]
    ) -> None:
        self._bench, self._folder, self._dispatcher, self._progress = bench, folder, dispatcher, progress
        self._experiment = experiment = bench.experiment
        self._notes = [*notes, *folder.added_seeds(len(experiment.seeds))]
        self._toml = experiment_as_toml(experiment)
        # Users' learners come first, so that a fault of theirs shows early.
        learners = sorted(experiment.learners, key=lambda learner: isinstance(learner, BuiltInLearner))
        self._trainings = [self._training(learner, seed) for seed in experiment.seeds for learner in learners]
        self.results: Results | None = None  # Also if it has failed.

    def _training(self, learner: Learner, seed: int) -> Training:
        if isinstance(learner, BuiltInLearner):
            return BuiltInTraining(seed, learner.name)
        if learner.can_reload:
            return ReloadableTraining(seed, learner.name)
        return InMemoryTraining(seed, learner.name, self._measure_now)

    def _measure_now(self, agent: Contestant, traits: Traits, bench: Workbench) -> None:
        self._dispatcher.run_now(stage_jobs(self._experiment, agent, traits), bench)

    def run(self) -> Results:
        dispatcher = self._dispatcher
        self._folder.write_experiment(self._toml, replaces=False)
        try:
            dispatcher.run(self._trainings)
            if not dispatcher.is_stopped:
                dispatcher.run(self._plan().measurements())
            if dispatcher.errors:
                raise dispatcher.errors[0]
            self.results = self._summarise()
            self._add_replays(self.results)
        except BaseException:
            with suppress(Exception):  # The first error is the one to show.
                self.results = self._summarise()
                self._publish(self.results)
            raise
        self._publish(self.results)
        for note in unequal_shares(self._plan()):
            warnings.warn(note, stacklevel=4)
        return self.results

    def _plan(self) -> Plan:
        done = self._dispatcher.done
        return Plan(self._bench, {(job.name, job.seed): done[job] for job in self._trainings if job in done})

    def _summarise(self) -> Results:
        self._dispatcher.collect(self._trainings)  # A worker may have stored more than it has told us.
        plan = self._plan()
        jobs: list[Job[Any]] = [*self._trainings, *plan.measurements()]
        self._dispatcher.collect(jobs)
        done = self._dispatcher.done
        results = summarise(plan, jobs, done)
        results.drawn_game = drawn_game(self._experiment.game)
        notes = [*self._unfinished_notes(results, jobs), *self._notes]
        if len(self._experiment.seeds) == 1 and self._experiment.learners:
            notes.append("with one seed, the intervals and ranks leave out the luck of training")
        notes += [
            *unequal_shares(plan),
            *unused_batch_sizes(plan),
            *unequal_conditions(plan, self._bench.identities.source),
        ]
        threads = sorted({done[job]["threads"] for job in jobs if isinstance(job, Match) and job in done})
        if len(threads) > 1:
            notes.append(f"decisions were timed on different numbers of threads: {listed(threads)}")
        results.benchmark["notes"] = notes
        solution = self._bench.meter.quickest_solution() if self._experiment.exact else None
        if solution and (limit := solution.ignored_limit):
            results.benchmark["ignored_max_cycles"] = limit
        return results

    def _unfinished_notes(self, results: Results, jobs: list[Job[Any]]) -> list[str]:
        if not (missing := results.benchmark.get("unfinished")):
            return []
        examples = "; ".join(missing[:_MOST_LISTED]) + ("; ..." if len(missing) > _MOST_LISTED else "")
        lack = f"lacks {len(missing):,} of its results ({examples})"
        notes = [f"this benchmark is unfinished, and {lack}. Run it again, once any error is mended"]
        entered = [learner.name for learner in self._experiment.learners]
        entered += [job.agent.name for job in jobs if isinstance(job, NashConv)]
        ranked = [place.name for place in results.leaderboard()]
        if self._experiment.exact and (absent := [name for name in dict.fromkeys(entered) if name not in ranked]):
            notes.append(f"the leaderboard lacks {listed(absent)}, so its ranks may change")
        return notes

    def _add_replays(self, results: Results) -> None:
        plan, jobs = self._plan(), []
        for pair in () if self._experiment.sweep else typical_pairings(results):
            first, second = (plan.finalist(results.names[agent], results.seed) for agent in pair)
            assert first and second
            returns = results.returns[pair]
            sizes = float(np.median(returns)), len(returns), bool(self._experiment.exact)
            jobs.append(TypicalEpisode(results.seed, first.contestant, second.contestant, *sizes))
        self._dispatcher.run(jobs, is_quick=True)
        results.replays = [replay for job in jobs for replay in self._dispatcher.done.get(job, ())]

    def _publish(self, results: Results) -> None:
        if kept := self._folder.publish(results, self._toml):
            self._progress.say(f"The earlier report is now in {kept}")
