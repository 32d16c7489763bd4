"""What the jobs of one benchmark share within a process: the experiment, the solved game and the agents."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from simaz_agent.benchmarking.contestants import Contestant, search_of
from simaz_agent.benchmarking.counting import Tally, learners_game
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.identities import Identities, digest
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.benchmarking.runs import Stage, read_record, run_folder, stage_folder
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.loader import Loader
from simaz_envs.kinds import AnyGame


@dataclass
class Workbench:
    experiment: Experiment  # A settled one.
    out: Path
    identities: Identities
    guests: Mapping[str, Entrant]
    threads: int | None
    shows_bars: bool
    meter: NashConvMeter
    # By learner and seed, the agents of those that have no `load`.
    in_memory: dict[tuple[str, int], Entrant] = field(default_factory=dict)

    @property
    def game(self) -> AnyGame:
        return self.experiment.game

    def on_one_thread(self) -> "Workbench":
        """It shares the solved game and the agents."""
        return replace(self, threads=1, meter=self.meter.with_threads(1))

    def entrant(self, contestant: Contestant) -> Entrant:
        """With one seed. A stored agent is built anew each time, so that no job depends on those before it."""
        name, _, kind, owner, seed, stage, queries = contestant
        load = Loader(self.game, self.threads, self.experiment.depth)
        if owner is None:
            entrant = make_entrant(name, load(name), self.game)
        elif owner in self.guests:
            entrant = self.guests[owner].one_seed(0 if seed is None else self.experiment.seeds.index(seed))
        else:
            assert seed is not None
            run = run_folder(self.out, owner, seed)
            self._check_unchanged(contestant, run)
            folder = stage_folder(run, stage)
            if kind:
                entrant = make_entrant(
                    name, load(kind, model=folder, **self.experiment.play_of(owner, name)), self.game
                )
            else:
                entrant = self.in_memory.get((owner, seed)) or self.reload(owner, seed, folder)
        return self._with_queries(entrant, queries) if queries else entrant

    def identity_at(self, agent: Contestant, stage: Stage) -> str | None:
        """A trained agent is known by its files, and by the code and the settings that play them."""
        owner = str(agent.owner)
        code = (agent.kind, self.experiment.play_of(owner, agent.name)) if agent.kind else self.identities.owners[owner]
        return digest(code, stage["files"]) if code and stage["files"] else None

    def _check_unchanged(self, agent: Contestant, run: Path) -> None:
        """On a cluster, a job of an earlier command may leave the queue late, and put its own run here."""
        if agent.identity is None:
            return
        record = read_record(run)
        stages = record["result"]["stages"] if record and "result" in record else []
        if agent.identity not in [self.identity_at(agent, stage) for stage in stages]:
            raise RuntimeError(f"{run} was replaced while it was being measured. Run the benchmark again")

    def reload(self, name: str, seed: int, folder: Path) -> Entrant:
        entered = self.experiment.own_learner(name)
        learner = entered.build(learners_game(self.game, self.experiment.budget, Tally()), seed)
        learner.load(folder)
        return make_entrant(name, learner.agent(), self.game, self.threads)

    def _with_queries(self, entrant: Entrant, queries: int) -> Entrant:
        agent = copy.copy(search_of(entrant))
        assert agent is not None
        agent.settings = replace(agent.settings, queries=queries)
        return make_entrant(entrant.name, agent, self.game)
