"""Which jobs an experiment consists of. Those that measure can be listed once their agents are trained."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.contestants import FINAL, Contestant, Traits, traits_of
from simaz_agent.benchmarking.entries import BuiltInLearner, Learner, built_in_agents
from simaz_agent.benchmarking.experiment import Experiment, cheapest_search
from simaz_agent.benchmarking.jobs import Measurement
from simaz_agent.benchmarking.measurements import CurveMatch, Exploitation, Match, NashConv, WorstPlans
from simaz_agent.benchmarking.runs import Stage, Trained
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.training.config import Budget
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.hidden import HiddenGame

_SEARCH_BUDGETS = (2, 5, 15, 50, 150)  # Queries.
_EPISODES_PER_START = 10  # Of the cross-play, for each start from which every burn plan is tried.
_STEPS_PER_ITERATION, _MOST_ITERATIONS = 250_000, 20  # Of a learner's budget, for each one of a responder's.


class Finalist(NamedTuple):
    """An agent of the cross-play at the end of its training, on one seed."""

    contestant: Contestant
    traits: Traits


class Plan:
    """`trained` has the runs that are finished, by learner and seed."""

    def __init__(self, bench: Workbench, trained: Mapping[tuple[str, int], Trained]) -> None:
        self._bench, self.experiment, self.trained = bench, bench.experiment, trained
        experiment = self.experiment
        # By name, an agent's finalists: one for all seeds, or one for each. None where training has not finished.
        self.finalists: dict[str, list[Finalist | None]] = {}
        for name in experiment.fixed_agents:
            self.finalists[name] = [Finalist(_fixed(name), traits_of(bench.entrant(_fixed(name))))]
        for name, kind, learner in built_in_agents(experiment.learners):
            self.finalists[name] = [self._learned(name, kind, learner, seed) for seed in experiment.seeds]
        for own in experiment.own_learners:
            self.finalists[own.name] = [self._learned(own.name, None, own, seed) for seed in experiment.seeds]
            if len({tuple(finalist.traits["seats"]) for finalist in self.finalists[own.name] if finalist}) > 1:
                raise ValueError(f"the agents of learner {own.name!r} must play the same seats on every seed")
        for name, entrant in bench.guests.items():
            seeds = experiment.seeds if len(entrant.by_seed) > 1 else [None]
            contestants = [Contestant(name, bench.identities.owners[name], owner=name, seed=seed) for seed in seeds]
            self.finalists[name] = [Finalist(one, traits_of(bench.entrant(one))) for one in contestants]

    def _learned(self, name: str, kind: str | None, learner: Learner, seed: int) -> Finalist | None:
        if (trained := self.trained.get((learner.name, seed))) is None:
            return None
        contestant = Contestant(name, None, kind, learner.name, seed)
        traits = traits_of(self._bench.entrant(contestant)) if kind else trained["traits"][name]
        return Finalist(self._at(contestant, trained["stages"][-1]), traits)

    def _at(self, agent: Contestant, stage: Stage) -> Contestant:
        return agent._replace(identity=self._bench.identity_at(agent, stage), stage=stage["number"])

    def finalist(self, name: str, seed: int) -> Finalist | None:
        finalists = self.finalists[name]
        return finalists[self.experiment.seeds.index(seed) % len(finalists)]

    def runs_of(self, learner: str) -> list[Trained]:
        return [self.trained[learner, seed] for seed in self.experiment.seeds if (learner, seed) in self.trained]

    def _learners_finalists(self) -> Iterator[Finalist]:
        """Each learner's own agent, on each seed."""
        for learner in self.experiment.learners:
            yield from filter(None, self.finalists[learner.name])

    def _further_agents(self) -> Iterator[str]:
        """Our learners' other agents that the leaderboard lists: those that the user adds, and any without search."""
        for name, kind, learner in built_in_agents(self.experiment.learners):
            if name != learner.name and (name not in learner.usual_kinds() or not AGENTS[kind].search):
                yield name

    def measurements(self) -> list[Measurement[Any]]:
        jobs: list[Measurement[Any]] = [*self._matches(), *self._search_curves()]
        for contestant, traits in self._learners_finalists():
            assert contestant.owner and contestant.seed is not None
            for stage in self.trained[contestant.owner, contestant.seed]["stages"]:
                jobs += stage_jobs(self.experiment, self._at(contestant, stage), traits)
        for name in self._further_agents():
            for contestant, traits in filter(None, self.finalists[name]):
                jobs += _nash_convs(self.experiment, contestant, traits, has_curves=False)
        for name in () if self.experiment.sweep else ("random", *self.experiment.guests):
            for contestant, traits in filter(None, self.finalists[name]):
                jobs += _nash_convs(self.experiment, contestant, traits, has_curves=True)
        return [*jobs, *self._exploitations(), *self._guarantees()]

    def _matches(self) -> Iterator[Match]:
        for seed in self.experiment.seeds:
            finalists = [finalist for name in self.finalists if (finalist := self.finalist(name, seed))]
            for first in finalists:
                for second in finalists:
                    if self._can_meet(first, second):
                        yield Match(seed, first.contestant, second.contestant, self.experiment.episodes_per_seed)

    def _can_meet(self, first: Finalist, second: Finalist) -> bool:
        guests = self.experiment.guests
        if self.experiment.sweep and (first.contestant.name in guests) == (second.contestant.name in guests):
            return False
        return 0 in first.traits["seats"] and 1 in second.traits["seats"]

    def _search_curves(self) -> Iterator[CurveMatch]:
        """Our learners' searches at each size, against the first of them at its own."""
        for seed in () if self.experiment.sweep else self.experiment.seeds:
            ours = [
                self.finalist(one.name, seed) for one in self.experiment.learners if isinstance(one, BuiltInLearner)
            ]
            searching = [finalist.contestant for finalist in ours if finalist and finalist.traits["queries"]]
            for contestant in searching if all(ours) else ():
                for queries in _SEARCH_BUDGETS:
                    agent = contestant._replace(queries=queries)
                    yield CurveMatch(seed, agent, searching[0], _curve_episodes(self.experiment))

    def _exploitations(self) -> Iterator[Exploitation]:
        experiment = self.experiment
        seed = experiment.seeds[0]
        for name in (*(learner.name for learner in experiment.learners), *experiment.guests):
            if experiment.exploit_minutes and (finalist := self.finalist(name, seed)):
                yield Exploitation(seed, finalist.contestant, experiment.exploit_minutes, experiment.exploit_episodes)

    def _guarantees(self) -> Iterator[WorstPlans]:
        """A sweep's opponents are no candidates, so they have none."""
        experiment = self.experiment
        starts = max(experiment.episodes_per_seed // _EPISODES_PER_START, 2)
        for name in self.finalists if experiment.has_guarantees else ():
            for seed in () if experiment.sweep and name in experiment.guests else experiment.seeds:
                if (finalist := self.finalist(name, seed)) and 0 in finalist.traits["seats"]:
                    yield WorstPlans(seed, finalist.contestant, starts)


def _fixed(name: str) -> Contestant:
    return Contestant(name, identity=name, kind=name)


def _curve_episodes(experiment: Experiment) -> int:
    return max(experiment.episodes_per_seed // 5, 2)


def stage_jobs(experiment: Experiment, agent: Contestant, traits: Traits) -> list[Measurement[Any]]:
    """What measures a learner at one stage. An agent that lacks a seat has no curves."""
    if len(traits["seats"]) < 2:
        return []
    if experiment.sweep:
        return [*_nash_convs(experiment, agent, traits, has_curves=False)] if agent.stage == FINAL else []
    assert agent.seed is not None
    opponents = ["heuristic" if has_heuristic(experiment.game) else "random"]
    if "sm-mcts" in experiment.fixed_agents:
        opponents.append("sm-mcts")
    curves = [CurveMatch(agent.seed, agent, _fixed(name), _curve_episodes(experiment)) for name in opponents]
    return [*curves, *_nash_convs(experiment, agent, traits, has_curves=True)]


def _nash_convs(experiment: Experiment, agent: Contestant, traits: Traits, has_curves: bool) -> Iterator[NashConv]:
    """A search and a lower bound each take minutes, so those are measured at fewer stages."""
    if not experiment.exact or len(traits["seats"]) < 2:
        return
    seed = experiment.seeds[0] if agent.seed is None else agent.seed
    own_queries = (traits["queries"] or 0) if has_curves else 0
    if traits["remembers"] and not isinstance(experiment.game, HiddenGame):
        if agent.stage in (2, 4, FINAL):
            yield NashConv(seed, agent, _bound_budget(experiment), 0)
        return
    if not own_queries or agent.stage in (3, FINAL):
        yield NashConv(seed, agent, None, own_queries)
    smaller = [queries for queries in _SEARCH_BUDGETS if agent.stage == FINAL]
    if agent.kind and (cheapest := cheapest_search(agent.name, agent.kind)):
        smaller.append(cheapest[1])
    for queries in sorted(set(smaller)):
        if queries < own_queries:
            yield NashConv(seed, agent._replace(queries=queries), None, queries)


def _bound_budget(experiment: Experiment) -> Budget:
    """Under a budget in steps it is in iterations, so that it repeats."""
    budget = experiment.budget
    if experiment.exploit_minutes:
        return Budget(minutes=experiment.exploit_minutes)
    if budget.minutes:
        return Budget(minutes=budget.minutes / 4)
    assert budget.steps
    return Budget(iterations=min(max(budget.steps // _STEPS_PER_ITERATION, 1), _MOST_ITERATIONS))
