"""The jobs that train a user's learner: one for a learner that can be loaded again, and one for any other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import numpy as np

from simaz_agent.benchmarking.contestants import FINAL, Contestant, Traits, traits_of
from simaz_agent.benchmarking.identities import digest
from simaz_agent.benchmarking.own_learners import Trainee
from simaz_agent.benchmarking.runs import Maker, Stage, Trained, checksums, run_folder, saved_files, stage_folder
from simaz_agent.benchmarking.training import KeptTraining, Training
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.records import TrainingEffort
from simaz_agent.storage import names_like
from simaz_envs.arrays import Array
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.checked import as_answers

_COMPARED_STATES = 128
_ROUNDING = 1e-4
_SLACK = 0.05  # The share of states in which two answers may differ by bad luck.


def _trained(job: Training, trainee: Trainee, stages: list[Stage], final: Traits, maker: Maker) -> Trained:
    stages[-1]["effort"] = cast(TrainingEffort, stages[-1]["effort"] | trainee.unclocked_work())
    return {**maker, "stages": stages, "traits": {job.name: final}, "folds": final["is_symmetric"], "ranks": 1}


@dataclass(frozen=True)
class ReloadableTraining(KeptTraining):
    """It saves each stage, and other jobs measure those."""

    def key(self, bench: Workbench) -> str | None:
        game, learner = bench.identities.game, bench.identities.owners[self.name]
        return game and learner and digest(game, learner, self.seed, bench.experiment.budget.as_dict())

    def train(self, bench: Workbench, maker: Maker) -> Trained:
        run = self.folder(bench)
        trainee = Trainee(bench, bench.experiment.own_learner(self.name), self.seed)
        stages: list[Stage] = []

        def save(number: int, effort: TrainingEffort) -> None:
            folder = stage_folder(run, number)
            earlier = saved_files(folder)
            trainee.save(folder, effort)
            files = checksums(folder, saved_files(folder) - earlier)
            if len(files) == 1:  # Only our own note.
                raise ValueError(f"save wrote nothing into {folder}, so load cannot bring the learner back")
            stages.append({"number": number, "effort": effort, "files": files})

        save(FINAL, trainee.train(save))
        live = trainee.undisturbed(trainee.entrant)
        loaded = trainee.undisturbed(lambda: bench.reload(self.name, self.seed, run))
        _check_restored(live, loaded, bench.game, run)
        return _trained(self, trainee, stages, traits_of(live), maker)


def _first_answers(entrant: Entrant, states: Array) -> Array:
    """The strategies [n, A] of all its seats, side by side, with every generator that we know of seeded."""
    from simaz_agent.learners.common.seeding import seeded_globals

    rng = np.random.default_rng(0)
    with seeded_globals(0, torch_seed=0):
        players = [entrant.player(seat).begin(len(states), rng) for seat in entrant.seats]
        return np.hstack([as_answers(player.decide(states, rng)) for player in players])


def _check_restored(live: Entrant, loaded: Entrant, game: AnyGame, run: Path) -> None:
    """Every figure is of the loaded agent. One with a generator of its own may differ as much as from itself."""
    from simaz_agent.learners.common.episodes import random_play_states

    states = random_play_states(game, _COMPARED_STATES, np.random.default_rng(0), most_moves=10)[0]
    answers = _first_answers(live, states)

    def differing(entrant: Entrant) -> float:
        return float((np.abs(_first_answers(entrant, states) - answers).max(axis=1) > _ROUNDING).mean())

    if loaded.seats != live.seats or differing(loaded) > 2 * differing(live) + _SLACK:
        raise ValueError(
            f"after load, the learner plays otherwise than when it was saved in {run}. "
            "save and load must keep all that agent() uses"
        )


@dataclass(frozen=True)
class InMemoryTraining(Training):
    """Nothing can bring its learner back, so it is trained on every call, and each stage is measured as it passes."""

    measure: Callable[[Contestant, Traits, Workbench], None] = field(compare=False, repr=False)

    def key(self, bench: Workbench) -> None:
        return None

    def run(self, bench: Workbench) -> Trained:
        trainee = Trainee(bench, bench.experiment.own_learner(self.name), self.seed)
        stages: list[Stage] = []

        def measure(number: int, effort: TrainingEffort) -> Traits:
            entrant = bench.in_memory[self.name, self.seed] = trainee.entrant()
            contestant = Contestant(self.name, None, owner=self.name, seed=self.seed, stage=number)
            traits = traits_of(entrant)
            # With one thread of ours, the time of all others is the learner's.
            self.measure(contestant, traits, bench.on_one_thread() if trainee.has_threads else bench)
            stages.append({"number": number, "effort": effort, "files": {}})
            return traits

        effort = trainee.train(measure)
        if trainee.can_save:  # The files of an earlier call are kept.
            names = names_like(run_folder(bench.out, self.name, self.seed), keeps_suffix=False)
            trainee.save(next(folder for folder in names if not folder.exists()), effort)
        final = trainee.undisturbed(lambda: measure(FINAL, effort))
        return _trained(self, trainee, stages, final, self.maker(bench))
