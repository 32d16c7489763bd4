"""Users' learners in a benchmark: the same time, seeds and curves as ours, around a training loop of their own."""

import inspect
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.evaluation.cross_play import try_out
from simaz_agent.evaluation.curves import Loader, curve_opponents, mean_spent
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.leaderboard import over_seeds
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import estimate
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.records import CurvePoint, NashConvMeasurement, NashConvPoint, Spent, TrainingEffort
from simaz_agent.specs import import_object, is_import_path, split_spec
from simaz_agent.storage import write_json
from simaz_agent.training.clock import SNAPSHOT_PROGRESS, Clock, OutOfTime
from simaz_envs.arrays import Array
from simaz_envs.game import Game
from simaz_envs.settings import as_plain, check_choice, unknown

_FINAL = len(SNAPSHOT_PROGRESS) + 1
_INTERFACE = "A learner is built as Class(game, seed), and has train(clock) and agent()"


def sort_learners(learners: Any) -> tuple[list[str], list["OwnLearner"]]:
    """Ours by name, and the user's. `learners` is a list, or a mapping that names the user's."""
    if isinstance(learners, str):
        raise TypeError("learners must be a list or a dict, not one string")
    ours, own = [], []
    for name, given in learners.items() if hasattr(learners, "items") else ((None, one) for one in learners):
        if not isinstance(given, str) or is_import_path(split_spec(given)[0]):
            own.append(OwnLearner(given, name))
            continue
        try:
            ours.append(check_choice("learner", given, BENCHMARK_LEARNERS))
        except ValueError:
            raise unknown("learner", given, [*BENCHMARK_LEARNERS, "or a dotted import path"]) from None
        if name not in (None, ours[-1]):
            raise ValueError(f"the built-in learner {ours[-1]} keeps its name, so it cannot be entered as {name!r}")
    return list(dict.fromkeys(ours)), own


class OwnLearner:
    """A user's learner over all its seeds. Nothing of it is pickled, so its curves are played while it trains."""

    def __init__(self, given: Any, name: str | None) -> None:
        head, options = split_spec(given) if isinstance(given, str) else ("", {})
        factory = import_object(head) if head else given
        if isinstance(factory, partial) and not factory.args:
            options = factory.keywords | options
            factory = factory.func
        self.name = str(options.pop("name", None) or name or (given if head else getattr(factory, "__name__", given)))
        try:
            inspect.signature(factory).bind(None, 0, **options)
        except TypeError as error:
            raise ValueError(f"cannot build the learner {self.name!r}: {error}. {_INTERFACE}") from None
        if inspect.isclass(factory):
            self._check_methods(factory)
        self._build = partial(factory, **options)
        self._record = {"learner": head or getattr(factory, "__qualname__", self.name), "settings": as_plain(options)}
        self._agents: list[Entrant] = []
        self._stages: dict[int, list[tuple[Spent, dict[str, Array]]]] = defaultdict(list)
        self._nash_convs: dict[int, list[tuple[Spent, NashConvMeasurement]]] = defaultdict(list)
        self.efforts: list[TrainingEffort] = []

    def _check_methods(self, learner: Any) -> None:
        for method in ("train", "agent"):
            if not callable(getattr(learner, method, None)):
                raise ValueError(f"the learner {self.name!r} has no method {method}. {_INTERFACE}")

    def train(
        self,
        arena: Arena,
        seeds: range,
        index: int,
        minutes: float,
        runs: Path,
        load: Loader,
        meter: NashConvMeter | None,
    ) -> None:
        """Train on `seeds[index]`. Curves are played on that seed's block of the arena's episodes."""
        from simaz_agent.learners.common.seeding import seeded_globals
        from simaz_agent.training.guards import one_torch_thread

        game, seed, threads = arena.game, seeds[index], load.threads
        opponents = curve_opponents(load)
        game.forget()

        def measure(stage: int, spent: Spent) -> Entrant:
            with seeded_globals(seed, torch_seed=seed):  # Being measured must not change what it learns.
                entrant = self._entrant(learner.agent(), game, threads)
                if len(entrant.seats) == 2:
                    all_seeds = entrant._replace(by_seed=entrant.by_seed * len(seeds))
                    gains = {one.name: arena.seat_gains(all_seeds, one, only_seed=index) for one in opponents}
                    self._stages[stage].append((spent, gains))
                    if meter and (stage == _FINAL or stage in meter.stages(entrant)):
                        self._nash_convs[stage].append((spent, meter.measure(entrant, seed)))
            return entrant

        def effort() -> TrainingEffort:
            return {"seconds": clock.seconds, "cpu_seconds": clock.cpu_seconds, "simulator_calls": clock.steps}

        try:
            with one_torch_thread(), seeded_globals(seed, torch_seed=seed):
                started = time.perf_counter()
                learner = self._build(game, seed)
                self._check_methods(learner)
                setup_seconds = time.perf_counter() - started
                clock = Clock(minutes, lambda stage: measure(stage, effort()))
                with suppress(OutOfTime):
                    learner.train(clock)
                self.efforts.append({**effort(), "setup_seconds": setup_seconds})
                self._store(getattr(learner, "save", None), runs, seed)
                entrant = measure(_FINAL, self.efforts[-1])
        except Exception as error:
            error.add_note(f"(learner {self.name!r}, seed {seed})")
            raise
        record = self._record | {"seed": seed, "effort": self.efforts[-1]}
        self._agents.append(entrant._replace(options=[entrant.options[0] | {"training": record}]))

    def _entrant(self, agent: Any, game: Game, threads: int | None) -> Entrant:
        entrant = make_entrant(self.name, agent, game, threads)
        if len(entrant.by_seed) > 1:
            raise ValueError("agent() must return one agent. For one policy per seat, return a dict by player")
        try_out(entrant, game.sample_initial(2, np.random.default_rng(0)))
        return entrant

    def _store(self, save: Callable[[Path], Any] | None, runs: Path, seed: int) -> None:
        """An earlier benchmark's files are kept, so each training gets a new folder."""
        if save is None:
            return
        stem = "".join(char if char.isalnum() or char in "-." else "_" for char in self.name)[:80].lstrip(".")
        names = (f"{stem}-seed{seed}" + (f"-{attempt}" if attempt > 1 else "") for attempt in count(1))
        folder = next(runs / name for name in names if not (runs / name).exists())
        folder.mkdir(parents=True)
        write_json("learner", self._record | {"seed": seed, "effort": self.efforts[-1]}, folder / "learner.json")
        save(folder)

    def entrant(self) -> Entrant:
        if len({one.seats for one in self._agents}) > 1:
            raise ValueError(f"the agents of learner {self.name!r} must play the same seats on every seed")
        return Entrant(self.name, [one.by_seed[0] for one in self._agents], [one.options[0] for one in self._agents])

    def curves(self) -> list[CurvePoint]:
        """As `learning_curves`: a point for each opponent and each stage that all seeds reached."""
        points: list[CurvePoint] = []
        for _, measured in sorted(self._stages.items()):
            if len(measured) == len(self._agents):
                spent = mean_spent([effort for effort, _ in measured])
                for opponent in measured[0][1]:
                    score = estimate(np.sum([gains[opponent] for _, gains in measured], axis=0), len(measured))
                    points.append({"agent": self.name, "opponent": opponent, **spent, **score.as_score()})
        return points

    def nash_convs(self) -> list[NashConvPoint]:
        """A point for each stage that all seeds reached."""
        points = []
        for stage, reached in sorted(self._nash_convs.items()):
            if len(reached) == len(self._agents):
                efforts, measured = zip(*reached, strict=True)
                points.append(over_seeds(self.name, measured, mean_spent(efforts), is_final=stage == _FINAL))
        return points

    def unfairness(self, minutes: float) -> list[str]:
        """Where it had more or less than its share. Small amounts are the noise of any machine."""
        budget = 60 * minutes
        notes = []
        seconds = [effort["seconds"] for effort in self.efforts]
        cpu = [effort["cpu_seconds"] for effort in self.efforts]
        setup = [effort["setup_seconds"] for effort in self.efforts]
        if max(seconds) > 1.1 * budget + 1:
            notes.append(f"trained for up to {max(seconds):.0f} s of its {budget:g} s; tick more often")
        if min(seconds) < 0.9 * budget - 1:
            notes.append(f"stopped after as little as {min(seconds):.0f} s of its {budget:g} s")
        if sum(cpu) > 1.3 * sum(seconds) + 1:
            notes.append(f"used {sum(cpu) / sum(seconds):.1f} cores, where the other learners get one")
        if max(setup) > 0.25 * budget + 20:
            notes.append(f"took up to {max(setup):.0f} s to build, which is not counted")
        return [f"{self.name} {note}" for note in notes]
