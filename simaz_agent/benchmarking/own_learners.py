"""Training a user's learner: the same budget, seeds and stages as ours, around a loop of its own."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.benchmarking.counting import CountingClock, Tally, learners_game
from simaz_agent.benchmarking.entries import OwnLearner
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.evaluation.cross_play import try_out
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.records import TrainingEffort
from simaz_agent.storage import write_json
from simaz_agent.training.clock import OutOfTime


class Trainee:
    """A user's learner on one seed. It records all the work that the clock does not see."""

    def __init__(self, bench: Workbench, entered: OwnLearner, seed: int) -> None:
        self._bench, self._entered, self._seed = bench, entered, seed
        self._tally = Tally()
        self._earlier_threads = set(threading.enumerate())
        self._agent_seconds = 0.0
        self._agent_calls = 0
        self._background_seconds = 0.0
        bench.game.forget()
        started = time.perf_counter()
        self._learner = entered.build(learners_game(bench.game, bench.experiment.budget, self._tally), seed)
        self._setup_seconds = time.perf_counter() - started

    @property
    def can_save(self) -> bool:
        return callable(getattr(self._learner, "save", None))

    @property
    def has_threads(self) -> bool:
        return not self._earlier_threads.issuperset(threading.enumerate())

    def train(self, on_stage: Callable[[int, TrainingEffort], object]) -> TrainingEffort:
        def pause(stage: int) -> None:
            self.undisturbed(lambda: on_stage(stage, self._effort(clock)))

        clock = CountingClock(self._bench.experiment.budget, pause, self._tally)
        with suppress(OutOfTime):
            self._learner.train(clock)
        clock.stop()
        return self._effort(clock)

    def _effort(self, clock: CountingClock) -> TrainingEffort:
        return {
            "seconds": clock.seconds,
            "cpu_seconds": clock.cpu_seconds,
            "simulator_calls": clock.steps,
            "counted_calls": clock.counted_steps,
            "reported_calls": clock.reported_steps,
            "setup_seconds": self._setup_seconds,
        }

    def unclocked_work(self) -> dict[str, float]:
        return {
            "agent_seconds": self._agent_seconds,
            "agent_calls": self._agent_calls,
            "background_seconds": self._background_seconds,
        }

    def undisturbed(self, work: Callable[[], Any]) -> Any:
        """Being measured must change neither what it learns nor its count of steps."""
        from simaz_agent.learners.common.seeding import seeded_globals

        has_threads = self.has_threads
        elsewhere = time.process_time() - time.thread_time()
        with seeded_globals(self._seed, torch_seed=self._seed):
            result = work()
        if has_threads:  # They go on learning while the clock is stopped.
            self._background_seconds += max(time.process_time() - time.thread_time() - elsewhere, 0)
        self._tally.steps = 0
        return result

    def entrant(self) -> Entrant:
        started, steps = time.perf_counter(), self._tally.steps
        agent = self._learner.agent()
        self._agent_calls += self._tally.steps - steps
        self._agent_seconds += time.perf_counter() - started
        game = self._bench.game
        entrant = make_entrant(self._entered.name, agent, game, self._bench.threads)
        if len(entrant.by_seed) > 1:
            raise ValueError("agent() must return one agent. For one policy per seat, return a dict by player")
        try_out(entrant, game.sample_initial(2, np.random.default_rng(0)))
        return entrant

    def save(self, folder: Path, effort: TrainingEffort) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_json("learner", self._entered.record(self._seed) | {"effort": effort}, folder / "learner.json")
        self._learner.save(folder)
