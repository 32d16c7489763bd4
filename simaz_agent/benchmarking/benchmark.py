"""`benchmark`: from its arguments to a campaign."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from simaz_agent.benchmarking.admission import admit, check_experiment, check_resources
from simaz_agent.benchmarking.campaign import Campaign
from simaz_agent.benchmarking.dispatch import Dispatcher, Executor, Workers
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.experiment_file import read_experiment
from simaz_agent.benchmarking.folder import BenchmarkFolder, as_stored
from simaz_agent.benchmarking.identities import Survey, new_aliases, survey
from simaz_agent.benchmarking.migration import adopt_runs
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.benchmarking.pool import process_pool
from simaz_agent.benchmarking.progress import Progress
from simaz_agent.benchmarking.resources import Resources
from simaz_agent.benchmarking.settling import settle, try_solving
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.benchmarking.workers import Parcel, pack_objects
from simaz_agent.cluster import ranks
from simaz_agent.evaluation.results import Results
from simaz_agent.signals import endings_interrupt
from simaz_envs.checks.verify import require_any_game
from simaz_envs.kinds import AnyGame


def benchmark(
    game: AnyGame,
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
    sweep: bool | None = None,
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
            `sm-az-mu`, and in a continuous game `sm-az`, `nash-az`, `ppo` and `sac`. A hidden game has `ppo`, `mmd`
            and `psro`. Text takes options, as in `"ppo:entropy=0.01,name=low"`, and a dict names them. Your class is
            built as `Class(game, seed)`, and has `train(clock)`, `agent()` and, to be reused, `save` and `load`.
        agents: They join the cross-play as they are, in any form that `cross_play` takes.
        exploit_minutes: If above 0, the budget of `exploit` for each learner's first seed and each of `agents`.
        depth: The depth limit of our searches in the evaluation; by default their own, or 1 on a slow game.
        exact: Whether to solve the game and rank by NashConv; by default, if the game numbers its states, or
            is hidden and small enough. SDA tracking has a table of guarantees instead, unless this is false.
        sweep: For many candidates: each plays only `agents`, and has no curves.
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
    arguments = {
        "minutes": minutes,
        "steps": steps,
        "seeds": seeds,
        "episodes": episodes,
        "seed": seed,
        "learners": learners,
        "agents": agents,
        "exploit_minutes": exploit_minutes,
        "depth": depth,
        "exact": exact,
        "sweep": sweep,
    }
    resources = Resources.of(jobs, executor, threads, progress, distributed)
    return run_benchmark(game, Path(out), arguments, config, resources)


def run_benchmark(
    game: AnyGame,
    out: Path,
    arguments: Mapping[str, Any],
    config: str | Path | Mapping[str, Any] | None,
    resources: Resources,
    on_failure: Callable[[Results], object] = lambda results: None,
) -> Results:
    """`on_failure` gets what was measured before an error, which a full disk may have kept out of the folder."""
    require_any_game(game)
    game = as_stored(game, out)
    experiment = Experiment.resolve(game, read_experiment(config, game, arguments) if config else {}, arguments)
    check_experiment(experiment)
    objects = pack_objects(experiment) if resources.has_workers else {}
    surveyed = survey(experiment, resources.threads)
    admit(experiment, surveyed)

    with ExitStack() as stack:
        stack.enter_context(endings_interrupt())
        cluster = stack.enter_context(ranks(resources.distributed, out, trains=True))
        check_resources(experiment, resources, cluster)
        folder = BenchmarkFolder(out, experiment)
        is_shown = resources.progress and cluster.is_leader
        meter = NashConvMeter(game, resources.threads, is_shown)
        is_exact, exact_notes = try_solving(experiment, meter, cluster)

        folder.open(stack)
        identities = surveyed.identities(folder.choices["aliases"])
        if folder.predates_jobs:
            adopt_runs(folder, experiment, identities.game)
        experiment, size_notes = settle(experiment, folder, is_exact)
        bench = Workbench(experiment, out, identities, surveyed.guests, resources.threads, is_shown, meter)
        stack.callback(_remember_aliases, folder, bench, surveyed)

        workers = None
        if resources.has_workers:
            executor = resources.executor or stack.enter_context(process_pool(resources.jobs or 1))
            is_users = resources.executor is not None
            workers = Workers(
                executor, resources.jobs, sends_groups=is_users, parcel=Parcel.of(bench, objects, surveyed)
            )
        progress = Progress(is_shown, resources.jobs, experiment.budget.minutes and 60 * experiment.budget.minutes)
        campaign = Campaign(bench, folder, Dispatcher(bench, workers, progress), progress, size_notes + exact_notes)
        try:
            return campaign.run()
        except BaseException:
            if campaign.results:
                on_failure(campaign.results)
            raise


def _remember_aliases(folder: BenchmarkFolder, bench: Workbench, surveyed: Survey) -> None:
    with suppress(Exception):  # Without them, work is only done again.
        if aliases := new_aliases(bench.experiment, bench.threads, surveyed, bench.identities):
            folder.choices["aliases"] |= aliases
            folder.save()
