"""Train every learner for the same time, then play everyone against everyone."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agents import AGENTS, available_agents, load_agent
from simaz_agent.cluster import ranks
from simaz_agent.evaluation.cross_play import check_size, cross_play, try_out
from simaz_agent.evaluation.curves import budget_curves, curve_arena, learning_curves
from simaz_agent.evaluation.entrants import Entrant, make_entrant, named
from simaz_agent.evaluation.matches import check_episodes, count_seeds
from simaz_agent.evaluation.results import Results
from simaz_agent.experiments.benchmark_folder import BenchmarkFolder, trial_play
from simaz_agent.experiments.own_learners import sort_learners
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.models.model import describe_game
from simaz_agent.storage import read_json
from simaz_agent.training.api import train
from simaz_agent.training.lock import locked
from simaz_envs.extras import needs_extra
from simaz_envs.game import Game
from simaz_envs.settings import check_count, check_real, check_seed


def benchmark(
    game: Game,
    out: str | Path,
    *,
    minutes: float = 5.0,
    seeds: int = 3,
    episodes: int = 1000,
    seed: int = 0,
    learners: Sequence[Any] | Mapping[str, Any] = BENCHMARK_LEARNERS,
    agents: Mapping[str, Any] | Sequence[Any] = (),
    exploit_minutes: float = 0.0,
    threads: int | None = None,
    progress: bool = True,
    distributed: bool | None = None,
) -> Results:
    """Train each learner for the same time on the same seeds, cross-play them, and write a report.

    Running it again reuses the finished runs and evaluations of the built-in learners.

    Args:
        game: Any game.
        out: A folder that is new, or holds the same benchmark.
        minutes: Of training, for each learner and seed, on one thread.
        seeds: How many training seeds.
        episodes: For each ordered pair.
        seed: The first training seed, and the evaluation's.
        learners: Names of ours, and classes of yours or their dotted import paths; a dict names yours. Such a
            class is built as `Class(game, seed)`, and has `train(clock)` and `agent()`.
        agents: They join the cross-play as they are, in any form that `cross_play` takes.
        exploit_minutes: If above 0, the budget of `exploit` for each learner's first seed and each of `agents`.
        threads: For search in the evaluation; by default every core.
        progress: Whether to show it on standard error.
        distributed: As in `cross_play`.

    Returns:
        The results, which are also in `out` beside `report.html`.

    Raises:
        ValueError: An argument, agent or learner is faulty, or the request is too large.
        FileExistsError: `out` holds something else, or is in use.

    Example:
        >>> results = benchmark(game, "runs/short", minutes=0.001, seeds=1, episodes=10, learners=["ppo"])
        >>> results.names
        ['random', 'heuristic', 'sm-mcts', 'ppo']
    """
    minutes, seeds, seed = check_real("minutes", minutes, above=0), check_count("seeds", seeds, low=1), check_seed(seed)
    episodes, guests, (ours, own) = check_episodes(episodes, seeds), named(agents), sort_learners(learners)
    check_real("exploit_minutes", exploit_minutes, low=0)
    fixed = [name for name in available_agents(game) if not AGENTS[name].learner]
    learned = {name: kind.learner for name, kind in AGENTS.items() if kind.learner in ours}
    names = [*fixed, *learned, *(learner.name for learner in own), *guests]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the benchmark already has an agent named {repeated[0]!r}; give yours another name")
    check_size(game, len(names), episodes)
    entrants = {name: _admit(name, agent, game, seeds, threads) for name, agent in guests.items()}
    with needs_extra("agent", "The benchmark"):
        import torch  # noqa: F401

    if (record := Path(out) / "benchmark.json").exists():
        game = game.as_stored(read_json("benchmark", record).get("game_settings", {}))
    plan = describe_game(game) | {"minutes": minutes, "seed": seed, "trial_play": trial_play(game)}
    with ExitStack() as stack:
        cluster = stack.enter_context(ranks(distributed, out, trains=True))
        if (exploit_minutes or own) and cluster.size > 1:
            raise ValueError(
                "exploitability and users' learners run on one rank; add them afterwards, without torchrun"
            )
        folder = BenchmarkFolder(Path(out), plan, progress)
        if cluster.is_leader:
            stack.enter_context(locked(folder.path))

        few, training_seeds = max(episodes // 5, 2 * seeds), range(seed, seed + seeds)
        runs = {algo: [folder.path / "runs" / f"{algo}-seed{one}" for one in training_seeds] for algo in ours}
        for k in range(seeds):
            for learner in own:  # First, so that a fault of theirs shows early.
                folder.say(f"{learner.name}, seed {seed + k}: training")
                learner.train(curve_arena(game, few, seed), training_seeds, k, minutes, folder.path / "runs", threads)
            for algo in ours:
                _train_unless_finished(game, algo, runs[algo][k], runs[algo][0], minutes, seed + k, folder, progress)
        entrants = {learner.name: learner.entrant() for learner in own} | entrants
        models = {algo: [read_json("model", run / "model.json") for run in runs[algo]] for algo in ours}
        inputs = [episodes, [model["sha256"] for algo in ours for model in models[algo]]]

        def play() -> dict[str, Any]:
            trained = {
                name: [load_agent(name, game, model=run, threads=threads) for run in runs[algo]]
                for name, algo in learned.items()
            }
            entries = {name: name for name in fixed} | trained | entrants
            return cross_play(game, entries, episodes=episodes, seed=seed, threads=threads).as_dict()

        # A user's code may have changed in ways that we cannot see, so its games are never reused.
        results = Results.from_dict(play() if entrants else folder.part("cross-play", inputs, play))
        efforts = {algo: [model["effort"] for model in models[algo]] for algo in ours}
        efforts |= {learner.name: learner.efforts for learner in own}
        notes = [note for learner in own for note in learner.unfairness(minutes)]
        results.benchmark = {
            "minutes": minutes,
            "seeds": seeds,
            "learners": [*efforts],
            "effort": efforts,
            "notes": notes,
        }
        results.curves = folder.part("learning-curves", inputs, lambda: learning_curves(game, runs, few, seed, threads))
        results.curves += [point for learner in own for point in learner.curves()]
        try:  # A user's learner cannot be trained again for free, so whatever fails here, the report is written.
            if searching := {algo: folders for algo, folders in runs.items() if AGENTS[algo].search}:
                sweep = partial(budget_curves, game, searching, next(iter(searching)), few, seed, threads)
                results.budgets = folder.part("search-budgets", inputs, sweep)
            options = {"minutes": exploit_minutes, "episodes": episodes, "seed": seed, "threads": threads}
            for algo in ours if exploit_minutes else ():
                agent = load_agent(algo, game, model=runs[algo][0], threads=threads)
                attack = partial(_exploit, game, algo, agent, options)
                results.exploits.append(folder.part(f"exploit-{algo}", [inputs, exploit_minutes], attack))
            for name, entrant in entrants.items() if exploit_minutes else ():
                results.exploits.append(_exploit(game, name, entrant.first_seed(), options))
        except BaseException:
            if entrants:
                folder.publish(results)
            raise
        folder.publish(results)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return results


def _admit(name: str, agent: Any, game: Game, seeds: int, threads: int | None) -> Entrant:
    """Any fault of a user's agent must show before the training, not after."""
    entrant = make_entrant(name, agent, game, threads)
    count_seeds([entrant, entrant._replace(versions=entrant.versions[:1] * seeds)])
    try_out(entrant, game.sample_initial(2, np.random.default_rng(0)))
    return entrant


def _exploit(game: Game, name: str, agent: Any, options: dict[str, Any]) -> dict[str, Any]:
    return exploit(game, agent, **options).as_dict() | {"agent": name}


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
    else:
        # Seeds that are added later must match the first, even if the defaults have changed since.
        config = None if run == first_run or (run / "config.toml").exists() else first_run / "config.toml"
        train(game, algo, out=run, minutes=minutes, seed=seed, config=config, resume=True, threads=1, progress=progress)
