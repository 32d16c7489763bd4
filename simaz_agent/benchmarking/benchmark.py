"""`benchmark`: from its arguments and its folder to a settled experiment, and who will run its jobs."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.campaign import Campaign
from simaz_agent.benchmarking.dispatch import Dispatcher, Executor, Workers
from simaz_agent.benchmarking.entries import built_in_agents
from simaz_agent.benchmarking.evaluation_size import DEFAULT_EPISODES, EvaluationSize, size_evaluation
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.experiment_file import read_experiment
from simaz_agent.benchmarking.folder import BenchmarkFolder, as_stored
from simaz_agent.benchmarking.identities import GAME, Survey, new_aliases, survey
from simaz_agent.benchmarking.migration import adopt_runs
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.benchmarking.pool import process_pool
from simaz_agent.benchmarking.progress import Progress
from simaz_agent.benchmarking.workbench import Workbench, file_stem
from simaz_agent.benchmarking.workers import Parcel, pack_objects
from simaz_agent.cluster import Cluster, ranks
from simaz_agent.evaluation.cross_play import check_size, try_out
from simaz_agent.evaluation.matches import count_seeds
from simaz_agent.evaluation.results import Results
from simaz_agent.limits import MAX_THREADS
from simaz_agent.search.forest import count_threads
from simaz_agent.signals import endings_interrupt
from simaz_envs.checks.members import OUTCOME_METHODS, TRAINING_METHODS
from simaz_envs.checks.verify import require_game, verify_for_play, verify_for_search
from simaz_envs.extras import needs_extra
from simaz_envs.game import Game
from simaz_envs.settings import check_count


class Resources(NamedTuple):
    """How a benchmark is run. Under a budget in steps, none of it changes a score."""

    jobs: int | None  # At one time. None for as many as the executor will take.
    executor: Executor | None
    threads: int | None  # For search, in each job.
    progress: bool
    distributed: bool | None

    @classmethod
    def of(cls, jobs: Any, executor: Any, threads: Any, progress: bool, distributed: bool | None) -> "Resources":
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must have a method submit, but is a {type(executor).__name__}")
        count_threads(threads)
        # submitit's local executor has no queue, and would start all jobs at once.
        is_local = executor is None or getattr(executor, "cluster", None) == "local"
        if jobs is not None:
            jobs = check_count("jobs", jobs, low=1, high=MAX_THREADS)
        elif is_local:
            jobs = 1 if executor is None else count_threads(None)
        if threads is None and is_local and jobs > 1:
            threads = max(count_threads(None) // jobs, 1)
        return cls(jobs, executor, threads, progress, distributed)

    @property
    def has_workers(self) -> bool:
        return self.executor is not None or self.jobs != 1


def benchmark(
    game: Game,
    out: str | Path,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    seeds: int | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    learners: Sequence[Any] | Mapping[str, Any] | None = None,
    agents: Mapping[str, Any] | Sequence[Any] | None = None,
    exploit_minutes: float | None = None,
    depth: int | None = None,
    exact: bool | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: bool = True,
    distributed: bool | None = None,
) -> Results:
    """Train each learner on the same budget and seeds, cross-play them, and write a report.

    Running it again does only the jobs that are new, unfinished or out of date. If it fails or is interrupted, it
    writes a report that is marked as unfinished.

    Args:
        game: Any game.
        out: A folder that is new, or holds a benchmark of the same game, budget and first seed.
        minutes: Of training, for each learner and seed, on one thread; 5 by default.
        steps: The budget in the game's transitions, instead of `minutes`. The scores then repeat exactly.
        seeds: How many training seeds; 3 by default.
        episodes: For each ordered pair, rounded up to an equal number for each seed. By default 1,000, or fewer on an
            adapted game that is slow. Seeds that are added later get as many each as the first.
        seed: The first training seed; 0 by default.
        learners: Names of ours, and classes of yours or their dotted import paths; by default all of ours but
            `sm-az-mu`. Text takes options, as in `"ppo:entropy=0.01,name=low"`, and a dict names them. Your class is
            built as `Class(game, seed)`, and has `train(clock)`, `agent()` and, to be reused, `save` and `load`.
        agents: They join the cross-play as they are, in any form that `cross_play` takes.
        exploit_minutes: If above 0, the budget of `exploit` for each learner's first seed and each of `agents`.
        depth: The depth limit of our searches in the evaluation; by default their own, or 1 on a slow game.
        exact: Whether to solve the game and rank by NashConv; by default, if the game numbers its states.
        config: An experiment's TOML file, or a dict of its content. The arguments above override it.
        jobs: How many run side by side; by default one. With an `executor`, the most that it has at one time.
        executor: What runs the jobs: anything with `submit`, as in `concurrent.futures` and `submitit`.
        threads: For search in the evaluation; by default the cores, shared among the jobs.
        progress: Whether to show it on standard error.
        distributed: As in `cross_play`.

    Returns:
        The results, which are also in `out` beside `report.html` and the `experiment.toml` that repeats them.

    Raises:
        ValueError: The game, an argument, agent or learner is faulty, the request is too large, or `exact` is true of a
            game that cannot be solved.
        FileExistsError: `out` holds something else, or is in use.
        RuntimeError: A worker died, or a learner called `sys.exit`.

    Example:
        >>> results = benchmark(game, "runs/short", minutes=0.001, seeds=1, episodes=10, learners=["ppo"])
        >>> results.names
        ['random', 'heuristic', 'sm-mcts', 'ppo']
    """
    arguments = {"minutes": minutes, "steps": steps, "seeds": seeds, "episodes": episodes, "seed": seed}
    arguments |= {"learners": learners, "agents": agents, "exploit_minutes": exploit_minutes}  # type: ignore[dict-item]
    arguments |= {"depth": depth, "exact": exact}
    return run_benchmark(
        game, Path(out), arguments, config, Resources.of(jobs, executor, threads, progress, distributed)
    )


def run_benchmark(
    game: Game,
    out: Path,
    arguments: Mapping[str, Any],
    config: str | Path | Mapping[str, Any] | None,
    resources: Resources,
    on_failure: Callable[[Results], object] = lambda results: None,
) -> Results:
    """`on_failure` gets what was measured before an error, which a full disk may have kept out of the folder."""
    require_game(game)
    game = as_stored(game, out)
    experiment = Experiment.resolve(game, read_experiment(config, game, arguments) if config else {}, arguments)
    _check(experiment)
    if experiment.budget.minutes and resources.executor is None and (resources.jobs or 1) > count_threads(None):
        message = (
            f"{resources.jobs} jobs must share {count_threads(None)} cores, so a learner gets less than its minutes"
        )
        warnings.warn(f"{message}. Use fewer jobs, or a budget in steps", stacklevel=3)
    objects = pack_objects(experiment) if resources.has_workers else {}
    surveyed = survey(experiment, resources.threads)
    _admit(experiment, surveyed)

    with ExitStack() as stack:
        stack.enter_context(endings_interrupt())
        cluster = stack.enter_context(ranks(resources.distributed, out, trains=True))
        _check_ranks(experiment, resources, cluster)
        folder = BenchmarkFolder(out, experiment)
        shows_bars = resources.progress and cluster.is_leader
        meter = NashConvMeter(game, resources.threads, shows_bars)
        is_exact, notes = _try_solving(experiment, meter, cluster)
        folder.open(stack)
        identities = surveyed.identities(folder.choices["aliases"])
        if folder.predates_jobs:
            adopt_runs(folder, experiment, identities.game)
        size = folder.choices["evaluation"] = _size(experiment, folder.choices["evaluation"])
        settled = replace(
            experiment,
            learners=[folder.with_first_settings(learner) for learner in experiment.learners],
            episodes=size["episodes_per_seed"] * len(experiment.seeds),
            exploit_episodes=size["episodes"],
            depth=size["depth"],
            exact=is_exact,
        )
        check_size(game, len(settled.names), size["episodes_per_seed"] * len(settled.seeds))
        folder.save()
        bench = Workbench(settled, out, identities, surveyed.guests, resources.threads, shows_bars, meter)

        def remember_aliases() -> None:
            with suppress(Exception):  # Without them, work is only done again.
                if aliases := new_aliases(experiment, resources.threads, surveyed, identities):
                    folder.choices["aliases"] |= aliases
                    folder.save()

        stack.callback(remember_aliases)
        workers = None
        if resources.has_workers:
            executor = resources.executor or stack.enter_context(process_pool(resources.jobs or 1))
            workers = Workers(executor, resources.jobs, bool(resources.executor), Parcel.of(bench, objects, surveyed))
        seconds = settled.budget.minutes and 60 * settled.budget.minutes
        progress = Progress(shows_bars, resources.jobs, seconds)
        campaign = Campaign(bench, folder, Dispatcher(bench, workers, progress), progress, [*size["notes"], *notes])
        try:
            return campaign.run()
        except BaseException:
            if campaign.results:
                on_failure(campaign.results)
            raise


def _check(experiment: Experiment) -> None:
    experiment.check_names()
    stems = [file_stem(learner.name).casefold() for learner in experiment.learners]
    if len(set(stems)) < len(stems):
        raise ValueError("two learners' names differ only in case, which many file systems cannot tell apart")
    verify_for_search(experiment.game)
    verify_for_play(experiment.game, (*OUTCOME_METHODS, *TRAINING_METHODS))
    check_size(experiment.game, len(experiment.names), experiment.episodes or DEFAULT_EPISODES)
    with needs_extra("agent", "The benchmark"):
        import torch  # noqa: F401


def _admit(experiment: Experiment, surveyed: Survey) -> None:
    """Any fault of a user's agent must show before the training, not after."""
    for entrant in surveyed.guests.values():
        count_seeds([entrant, entrant._replace(by_seed=entrant.by_seed[:1] * len(experiment.seeds))])
        try_out(entrant, experiment.game.sample_initial(2, np.random.default_rng(0)))
    reusable = [GAME, *(learner.name for learner in experiment.own_learners if learner.can_reload)]
    for name in reusable:
        if surveyed.fingerprints[name] is None:
            subject = "the game" if name == GAME else f"the learner {name!r}"
            warnings.warn(f"we cannot tell whether {subject} has changed, so every call trains anew", stacklevel=4)


def _check_ranks(experiment: Experiment, resources: Resources, cluster: Cluster) -> None:
    if cluster.size == 1:
        return
    if experiment.exploit_minutes or experiment.exact or experiment.own_learners:
        raise ValueError("exploitability and users' learners run on one rank; add them afterwards, without torchrun")
    if resources.has_workers:
        raise ValueError("under torchrun the ranks share each job, so leave out jobs and executor")


def _try_solving(experiment: Experiment, meter: NashConvMeter, cluster: Cluster) -> tuple[bool, list[str]]:
    """Whether there is a leaderboard, and a note if one was to be expected. An unfit game shows before any training."""
    is_expected = experiment.exact is None and experiment.game.num_states is not None and cluster.size == 1
    if not (experiment.exact or is_expected):
        return False, []
    try:
        meter.quickest_solution()
    except ValueError as error:
        if experiment.exact:
            raise
        return False, [f"there is no leaderboard, since {error}"]
    return True, []


def _size(experiment: Experiment, earlier: EvaluationSize | None) -> EvaluationSize:
    """An earlier call's size stands, so that adding a seed or a rival changes no episode."""
    asked = [experiment.episodes, experiment.depth]
    if earlier and earlier["asked"] == asked:
        return earlier
    kinds = [*experiment.fixed_agents, *(kind for _, kind, _ in built_in_agents(experiment.learners))]
    seats = 2 * sum(bool(AGENTS[kind].search) for kind in kinds) * len(experiment.names)
    minutes, seeds = experiment.budget.minutes, len(experiment.seeds)
    seconds = minutes and 60 * minutes * seeds * len(experiment.learners)
    episodes, depth, notes = size_evaluation(experiment.game, seats, seconds, experiment.episodes, experiment.depth)
    each = max(math.ceil(episodes / seeds), 2)
    return {"asked": asked, "episodes": each * seeds, "episodes_per_seed": each, "depth": depth, "notes": notes}
