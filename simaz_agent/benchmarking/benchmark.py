"""Train every learner for the same time, then play everyone against everyone."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agents import AGENTS, available_agents
from simaz_agent.benchmarking.evaluation_size import DEFAULT_EPISODES, size_evaluation
from simaz_agent.benchmarking.folder import BenchmarkFolder, Plan
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.benchmarking.own_learners import sort_learners
from simaz_agent.cluster import ranks
from simaz_agent.evaluation.cross_play import check_size, play_all, try_out
from simaz_agent.evaluation.curves import Loader, budget_curves, curve_arena, learning_curves
from simaz_agent.evaluation.entrants import Entrant, make_entrant, named
from simaz_agent.evaluation.matches import check_episodes, count_seeds
from simaz_agent.evaluation.replays import drawn_game
from simaz_agent.evaluation.results import Results
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.limits import MAX_DEPTH
from simaz_agent.models.model import describe_game
from simaz_agent.records import Exploit
from simaz_agent.signals import endings_interrupt
from simaz_agent.storage import read_json
from simaz_agent.training.api import train
from simaz_agent.training.config import Stopped
from simaz_agent.training.trial_play import trial_play
from simaz_envs.checks.members import OUTCOME_METHODS, TRAINING_METHODS
from simaz_envs.checks.verify import verify_for_play, verify_for_search
from simaz_envs.extras import needs_extra
from simaz_envs.game import Game
from simaz_envs.settings import check_count, check_flag, check_real, check_seed


def benchmark(
    game: Game,
    out: str | Path,
    *,
    minutes: float = 5.0,
    seeds: int = 3,
    episodes: int | None = None,
    seed: int = 0,
    learners: Sequence[Any] | Mapping[str, Any] = BENCHMARK_LEARNERS,
    agents: Mapping[str, Any] | Sequence[Any] = (),
    exploit_minutes: float = 0.0,
    threads: int | None = None,
    progress: bool = True,
    distributed: bool | None = None,
    depth: int | None = None,
    exact: bool | None = None,
) -> Results:
    """Train each learner for the same time on the same seeds, cross-play them, and write a report.

    Running it again reuses the finished runs and evaluations of the built-in learners.

    Args:
        game: Any game.
        out: A folder that is new, or holds the same benchmark.
        minutes: Of training, for each learner and seed, on one thread.
        seeds: How many training seeds.
        episodes: For each ordered pair; by default 1,000, or fewer on an adapted game that is slow.
        seed: The first training seed, and the evaluation's.
        learners: Names of ours, and classes of yours or their dotted import paths; a dict names yours. Such a
            class is built as `Class(game, seed)`, and has `train(clock)` and `agent()`.
        agents: They join the cross-play as they are, in any form that `cross_play` takes.
        exploit_minutes: If above 0, the budget of `exploit` for each learner's first seed and each of `agents`.
        threads: For search in the evaluation; by default every core.
        progress: Whether to show it on standard error.
        distributed: As in `cross_play`.
        depth: The depth limit of our searches in the evaluation; by default their own, or 1 on such a game.
        exact: Whether to solve the game and rank by NashConv; by default, if the game numbers its states.

    Returns:
        The results, which are also in `out` beside `report.html`.

    Raises:
        ValueError: The game, an argument, agent or learner is faulty, the request is too large, or `exact` is true of a
            game that cannot be solved.
        FileExistsError: `out` holds something else, or is in use.

    Example:
        >>> results = benchmark(game, "runs/short", minutes=0.001, seeds=1, episodes=10, learners=["ppo"])
        >>> results.names
        ['random', 'heuristic', 'sm-mcts', 'ppo']
    """
    minutes = check_real("minutes", minutes, above=0)
    seeds = check_count("seeds", seeds, low=1)
    seed = check_seed(seed)
    episodes = None if episodes is None else check_episodes(episodes, seeds)
    depth = None if depth is None else check_count("depth", depth, low=1, high=MAX_DEPTH)
    guests = named(agents)
    ours, own = sort_learners(learners)
    check_real("exploit_minutes", exploit_minutes, low=0)
    exact = None if exact is None else check_flag("exact", exact)
    verify_for_search(game)
    verify_for_play(game, (*OUTCOME_METHODS, *TRAINING_METHODS))
    fixed = [name for name in available_agents(game) if not AGENTS[name].learner]
    learned = {name: kind.learner for name, kind in AGENTS.items() if kind.learner in ours}
    names = [*fixed, *learned, *(learner.name for learner in own), *guests]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the benchmark already has an agent named {repeated[0]!r}; give yours another name")
    check_size(game, len(names), check_episodes(episodes or DEFAULT_EPISODES, seeds))
    entrants = {name: _admit(name, agent, game, seeds, threads) for name, agent in guests.items()}
    with needs_extra("agent", "The benchmark"):
        import torch  # noqa: F401

    if (record := Path(out) / "benchmark.json").exists():
        game = game.as_stored(read_json("benchmark", record).get("game_settings", {}))
    plan: Plan = {**describe_game(game), "minutes": minutes, "seed": seed, "trial_play": trial_play(game)}
    with ExitStack() as stack:
        stack.enter_context(endings_interrupt())
        cluster = stack.enter_context(ranks(distributed, out, trains=True))
        if (exploit_minutes or exact or own) and cluster.size > 1:
            raise ValueError(
                "exploitability and users' learners run on one rank; add them afterwards, without torchrun"
            )
        meter = None
        remarks: list[str] = []
        if exact or (exact is None and game.num_states is not None and cluster.size == 1):
            try:
                meter = NashConvMeter(game, exploit_minutes or minutes / 4, threads, progress)
            except ValueError as error:
                if exact:
                    raise
                remarks.append(f"there is no leaderboard, since {error}")
        folder = BenchmarkFolder(Path(out), plan, progress, stack)

        searches = sum(bool(AGENTS[name].search) for name in (*fixed, *learned))
        training = 60 * minutes * seeds * (len(ours) + len(own))
        episodes, depth, notes = size_evaluation(game, folder, 2 * searches * len(names), training, episodes, depth)
        episodes = max(episodes, seeds)
        few = max(episodes // 5, 2 * seeds)
        load = Loader(game, threads, depth)
        training_seeds = range(seed, seed + seeds)
        runs = {algo: [folder.path / "runs" / f"{algo}-seed{one}" for one in training_seeds] for algo in ours}
        for k in range(seeds):
            for learner in own:  # First, so that a fault of theirs shows early.
                folder.say(f"{learner.name}, seed {seed + k}: training")
                learner.train(
                    curve_arena(game, few, seed), training_seeds, k, minutes, folder.path / "runs", load, meter
                )
            for algo in ours:
                _train_unless_finished(game, algo, runs[algo][k], runs[algo][0], minutes, seed + k, folder, progress)
        entrants = {learner.name: learner.entrant() for learner in own} | entrants
        models = {algo: [read_json("model", run / "model.json") for run in runs[algo]] for algo in ours}
        inputs = [episodes, [model["sha256"] for algo in ours for model in models[algo]], *([depth] if depth else [])]

        def play() -> Results:
            trained = {name: [load(name, model=run) for run in runs[algo]] for name, algo in learned.items()}
            entries = {name: load(name) for name in fixed} | trained | entrants
            solution = meter.quickest_solution() if meter else None
            return play_all(game, entries, episodes, seed, threads, progress=progress, solution=solution)

        # A user's code may have changed in ways that we cannot see, so its games are never reused.
        results = play() if entrants else Results.from_dict(folder.part("cross-play", inputs, lambda: play().as_dict()))
        results.drawn_game = drawn_game(game)
        efforts = {algo: [model["effort"] for model in models[algo]] for algo in ours}
        efforts |= {learner.name: learner.efforts for learner in own}
        if meter and seeds == 1:
            remarks.append("with one seed, the leaderboard's intervals and ranks leave out the luck of training")
        plain = [algo for algo in ours if "symmetry" not in models[algo][0]]
        if 0 < len(plain) < len(ours):
            remarks.append(f"{' and '.join(plain)} trained without the game's symmetries, which the others used")
        unfair = [note for learner in own for note in learner.unfairness(minutes)]
        results.benchmark = {
            "minutes": minutes,
            "seeds": seeds,
            "learners": [*efforts],
            "effort": efforts,
            "notes": notes + remarks + folder.added_seeds(seeds) + unfair,
        }
        if meter and (limit := meter.quickest_solution().ignored_limit):
            results.benchmark["ignored_max_cycles"] = limit
        results.curves = folder.part("learning-curves", inputs, lambda: learning_curves(load, runs, few, seed))
        results.curves += [point for learner in own for point in learner.curves()]
        try:  # A user's learner cannot be trained again for free, so whatever fails here, the report is written.
            if meter:
                results.nash_convs += [point for learner in own for point in learner.nash_convs()]
                results.nash_convs += meter.trained(folder, load, runs, seed)
                baseline = {"random": make_entrant("random", "random", game)}
                results.nash_convs += meter.given(baseline | {name: entrants[name] for name in guests}, seed)
            if searching := {algo: folders for algo, folders in runs.items() if AGENTS[algo].search and depth != 1}:
                sweep = partial(budget_curves, load, searching, next(iter(searching)), few, seed)
                results.budgets = folder.part("search-budgets", inputs, sweep)
            options = {"minutes": exploit_minutes, "episodes": episodes, "seed": seed, "threads": threads}
            for algo in ours if exploit_minutes else ():
                attack = partial(_exploit, game, algo, load(algo, model=runs[algo][0]), options)
                results.exploits.append(folder.part(f"exploit-{algo}", [inputs, exploit_minutes], attack))
            for name, entrant in entrants.items() if exploit_minutes else ():
                results.exploits.append(_exploit(game, name, entrant.one_seed(), options))
        except BaseException:
            if entrants:
                folder.publish(results)
            raise
        folder.publish(results)
    for note in unfair:
        warnings.warn(note, stacklevel=2)
    return results


def _admit(name: str, agent: Any, game: Game, seeds: int, threads: int | None) -> Entrant:
    """Any fault of a user's agent must show before the training, not after."""
    entrant = make_entrant(name, agent, game, threads)
    count_seeds([entrant, entrant._replace(by_seed=entrant.by_seed[:1] * seeds)])
    try_out(entrant, game.sample_initial(2, np.random.default_rng(0)))
    return entrant


def _exploit(game: Game, name: str, agent: Any, options: Mapping[str, Any]) -> Exploit:
    return exploit(game, agent, **options).as_entry(name)


def _train_unless_finished(
    game: Game,
    algo: str,
    run: Path,
    first_run: Path,
    minutes: float,
    seed: int,
    folder: BenchmarkFolder,
    progress: bool,
) -> None:
    metadata = read_json("model", run / "model.json") if (run / "model.json").exists() else {}
    if metadata.get("finished") and metadata["budget"] == {"minutes": minutes}:
        folder.say(f"{run.name}: reusing the finished run")
        return
    # Seeds that are added later must match the first, even if the defaults have changed since.
    config = None if run == first_run or (run / "config.toml").exists() else first_run / "config.toml"
    try:
        train(game, algo, out=run, minutes=minutes, seed=seed, config=config, resume=True, threads=1, progress=progress)
    except Stopped as stop:
        raise KeyboardInterrupt(f"{stop.cause} of {run.name}; run the same benchmark again to continue") from None
