"""A benchmark's results, as a function of the results of its jobs. What lacks a seed is left out, or is NaN."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from simaz_agent.benchmarking.contestants import FINAL, STAGES, Contestant
from simaz_agent.benchmarking.entries import BuiltInLearner, OwnLearner
from simaz_agent.benchmarking.experiment import cheapest_search
from simaz_agent.benchmarking.jobs import Job, Measurement
from simaz_agent.benchmarking.measurements import CurveMatch, Exploitation, Match, NashConv, Played, WorstPlans
from simaz_agent.benchmarking.plan import Plan
from simaz_agent.evaluation.cross_play import describe_play
from simaz_agent.evaluation.entrants import entries_of
from simaz_agent.evaluation.leaderboard import UNTRAINED, over_seeds
from simaz_agent.evaluation.results import Results, without_nan
from simaz_agent.evaluation.statistics import Estimate, estimate, reach
from simaz_agent.records import BenchmarkSummary, Constants, NashConvPoint, SeedScore, Spent, TrainingEffort
from simaz_agent.storage import installed_version

Done = Mapping[Job[Any], Any]  # The results, by job.
_Kind = TypeVar("_Kind", bound=Measurement[Any])


def summarise(plan: Plan, jobs: Sequence[Job[Any]], done: Done) -> Results:
    """`jobs` are all that the plan has, in its order."""
    finished = [job for job in jobs if job in done]
    results = _cross_play(plan, {job: done[job] for job in finished if isinstance(job, Match)})
    results.benchmark = _describe(plan, [job.label for job in jobs if job not in done])
    results.exploits = [done[job] for job in finished if isinstance(job, Exploitation)]
    for tried in _by_point([job for job in finished if isinstance(job, WorstPlans)]):
        if len(tried) == len(plan.experiment.seeds):
            results.seed_guarantees += [done[job] for job in tried]
    for seeds in _by_point([job for job in finished if isinstance(job, CurveMatch)]):
        _add_curve_point(results, plan, seeds, [done[job] for job in seeds])
    for nash_convs in _by_point([job for job in finished if isinstance(job, NashConv)]):
        _add_nash_conv(results, plan, nash_convs, done)
    results.nash_conv_budgets.sort(key=lambda point: (results.names.index(point["agent"]), point["queries"]))
    return results


def _cross_play(plan: Plan, matches: Mapping[Match, Played]) -> Results:
    experiment = plan.experiment
    names, seeds = experiment.names, experiment.seeds
    shape = (len(names), len(names), len(seeds), experiment.episodes_per_seed)
    returns = np.full(shape, np.nan)
    by_pair: dict[tuple[int, int], list[Played]] = defaultdict(list)
    seconds: dict[str, float] = defaultdict(float)
    decisions: Counter[str] = Counter()
    for match, played in matches.items():
        pair = names.index(match.agent.name), names.index(match.opponent.name)
        returns[*pair, seeds.index(match.seed)] = played["returns"]
        by_pair[pair].append(played)
        decisions.update(played["decisions"])
        for name, spent in played["seconds"].items():
            seconds[name] += spent

    options = [_options(plan, name) for name in names]
    outcomes: dict[str, np.ndarray] = defaultdict(lambda: np.full((len(names), len(names), 3), np.nan))
    for pair, by_seed in by_pair.items():
        for outcome in by_seed[0]["outcomes"] if len(by_seed) == len(seeds) else ():
            samples = np.concatenate([played["outcomes"][outcome] for played in by_seed])
            outcomes[outcome][pair] = estimate(samples, max(len(options[agent]) for agent in pair), scale=1.0)
    specs = {learner.name: learner.spec(experiment.game) for learner in experiment.learners}
    entries = entries_of(specs | experiment.guests)
    for learner in experiment.learners:
        if isinstance(learner, BuiltInLearner):
            entries |= learner.play_specs(experiment.game, experiment.depth)
    return Results(
        game=describe_play(experiment.game),
        seed=seeds[0],
        names=names,
        options=options,
        returns=returns.reshape(len(names), len(names), -1),
        outcomes={name: without_nan(matrix) for name, matrix in outcomes.items()},
        seconds_per_decision=[seconds[name] / max(decisions[name], 1) for name in names],
        entries=entries,
        simaz_version=installed_version(),
    )


def _options(plan: Plan, name: str) -> list[Constants]:
    """For each training seed."""
    options: list[Constants] = []
    for finalist in plan.finalists[name]:
        options.append(dict(finalist.traits["options"]) if finalist else {})
        if finalist and (effort := _effort(plan, finalist.contestant)):
            learner = plan.experiment.learner(str(finalist.contestant.owner))
            if isinstance(learner, OwnLearner):
                options[-1]["training"] = learner.record(int(finalist.contestant.seed or 0)) | {"effort": effort}
    return options


def _describe(plan: Plan, unfinished: list[str]) -> BenchmarkSummary:
    experiment = plan.experiment
    names = [learner.name for learner in experiment.learners]
    efforts = {name: [run["stages"][-1]["effort"] for run in plan.runs_of(name)] for name in names}
    summary: BenchmarkSummary = {"seeds": len(experiment.seeds), "learners": names}
    summary["effort"] = {name: by_seed for name, by_seed in efforts.items() if by_seed}
    if experiment.budget.minutes:
        summary["minutes"] = experiment.budget.minutes
    if experiment.budget.steps:
        summary["steps"] = experiment.budget.steps
    if experiment.depth:
        summary["depth"] = experiment.depth
    if experiment.sweep:
        summary["opponents"] = list(experiment.guests)
    if unfinished:
        summary["unfinished"] = unfinished
    return summary


def _by_point(jobs: Sequence[_Kind]) -> list[list[_Kind]]:
    """The jobs that differ only in their seed, together. An agent's points follow its training."""
    points: dict[tuple[Any, ...], list[_Kind]] = defaultdict(list)
    for job in jobs:
        points[tuple((one.name, one.stage, one.queries) for one in job.contestants)].append(job)
    agents = list(dict.fromkeys(job.agent.name for job in jobs))
    return sorted(points.values(), key=lambda seeds: (agents.index(seeds[0].agent.name), seeds[0].agent.stage))


def _effort(plan: Plan, agent: Contestant) -> TrainingEffort | None:
    """None for an agent that did not train here."""
    if agent.owner is None or agent.seed is None or (run := plan.trained.get((agent.owner, agent.seed))) is None:
        return None
    return next(stage["effort"] for stage in run["stages"] if stage["number"] == agent.stage)


def _mean_spent(plan: Plan, jobs: Sequence[Measurement[Any]]) -> Spent:
    efforts = [_effort(plan, job.agent) or UNTRAINED for job in jobs]
    return {
        "seconds": fmean(effort["seconds"] for effort in efforts),
        "simulator_calls": fmean(effort["simulator_calls"] for effort in efforts),
    }


def _seed_score(plan: Plan, job: Measurement[Any], score: Estimate) -> SeedScore:
    agent = job.agent
    row: SeedScore = {
        "agent": agent.name,
        "seed": job.seed,
        "stage": STAGES[agent.stage - 1],
        "measure": "nash_conv" if isinstance(job, NashConv) else "utility",
        **_mean_spent(plan, [job]),
        **score.as_score(),
    }
    if agent.queries:
        row["queries"] = agent.queries
    return row


def _add_curve_point(results: Results, plan: Plan, jobs: Sequence[CurveMatch], gains: Sequence[list[float]]) -> None:
    agent, opponent = jobs[0].agent, jobs[0].opponent.name

    def scored(samples: np.ndarray, seeds: int) -> Estimate:
        return estimate(samples, seeds, reach(samples, samples) or plan.experiment.game.value_scale)

    for job, own in zip(jobs, gains, strict=True):
        results.seed_scores.append(_seed_score(plan, job, scored(np.array(own), 1)) | {"opponent": opponent})
    if len(jobs) < len(plan.experiment.seeds):
        return
    score = scored(np.concatenate(gains), len(jobs)).as_score()
    if agent.queries:
        results.budgets.append({"agent": agent.name, "opponent": opponent, "queries": agent.queries, **score})
    else:
        results.curves.append({"agent": agent.name, "opponent": opponent, **_mean_spent(plan, jobs), **score})


def _add_nash_conv(results: Results, plan: Plan, jobs: Sequence[NashConv], done: Done) -> None:
    agent, queries = jobs[0].agent, jobs[0].search_size
    measured = [done[job] for job in jobs]
    for job, one in zip(jobs, measured, strict=True):
        results.seed_scores.append(_seed_score(plan, job, Estimate.of(one)) | {"kind": one["kind"]})
    if len(jobs) < len(plan.finalists[agent.name]):
        return
    point: NashConvPoint = over_seeds(agent.name, measured, _mean_spent(plan, jobs), is_final=agent.stage == FINAL)
    cheapest = cheapest_search(agent.name, agent.kind) if agent.kind else None
    if not agent.queries:
        results.nash_convs.append(point)
    elif cheapest and cheapest[1] == agent.queries:
        results.nash_convs.append(point | {"agent": cheapest[0]})
    if queries and agent.stage == FINAL:
        timed = {"kind": point["kind"], "seconds_per_decision": point["seconds_per_decision"]}
        results.nash_conv_budgets.append(
            {"agent": agent.name, "queries": queries, **Estimate.of(point).as_score(), **timed}  # type: ignore[typeddict-item]
        )
