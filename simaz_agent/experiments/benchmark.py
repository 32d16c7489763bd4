"""Train every learner for the same time, then play everyone against everyone."""

import hashlib
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agents import LEARNED_AGENTS, load_agent
from simaz_agent.cluster import join_cluster, ranks
from simaz_agent.evaluation.cross_play import check_size, cross_play, try_out
from simaz_agent.evaluation.curves import budget_curves, learning_curves
from simaz_agent.evaluation.entrants import make_entrant, named
from simaz_agent.evaluation.exploitability import exploit
from simaz_agent.evaluation.matches import check_episodes, count_seeds
from simaz_agent.evaluation.results import Results, load_results
from simaz_agent.models.model import describe_game
from simaz_agent.reports.folder import REPORT_FILES, write_files
from simaz_agent.storage import check_unused, read_json, with_game_version, write_json
from simaz_agent.training.api import train
from simaz_agent.training.lock import locked
from simaz_envs.extras import needs_extra
from simaz_envs.game import Game, checked_step, has_heuristic, legal_masks
from simaz_envs.policies.basic import sample_actions, uniform
from simaz_envs.settings import check_choice, check_count, check_real, check_seed, differences

LEARNERS = ("sm-az", "nash-az", "ppo")


class _Folder:
    """A benchmark's folder. A part's file name holds a hash of all that it depends on."""

    def __init__(self, path: Path, plan: dict[str, Any], verbose: bool) -> None:
        self.path, self._cluster = path, join_cluster()
        self._verbose = verbose and self._cluster.is_leader
        if (record := path / "benchmark.json").exists():
            if changed := differences(plan, with_game_version(read_json("benchmark", record))):
                raise FileExistsError(f"{path} holds another benchmark ({changed}). Choose another folder")
        else:
            check_unused(path)
        self._cluster.barrier()
        if self._cluster.is_leader:
            path.mkdir(parents=True, exist_ok=True)
            write_json("benchmark", plan, record)
            (path / "parts").mkdir(exist_ok=True)

    def say(self, message: str) -> None:
        if self._verbose:
            print(message, file=sys.stderr, flush=True)

    def part(self, name: str, inputs: Any, compute: Callable[[], Any]) -> Any:
        file = self.path / "parts" / f"{name}-{hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:12]}.json"
        stored = file.exists()
        self._cluster.barrier()  # Every rank has looked before the leader writes.
        self.say(f"{name}: {'reusing the finished part' if stored else 'running'}")
        if stored:
            return read_json("part", file)["content"]
        content = compute()
        if self._cluster.is_leader:
            write_json("part", {"content": content}, file, indent=None)
        return content

    def publish(self, results: Results) -> None:
        """A report with other results is moved aside, never replaced."""
        has_report = self._cluster.is_leader and (self.path / "results.json").exists()
        if has_report and load_results(self.path).as_dict() != json.loads(json.dumps(results.as_dict())):
            kept = next(path for k in count(1) if not (path := self.path / f"previous-{k}").exists())
            kept.mkdir()
            for name in REPORT_FILES:
                if (self.path / name).exists():
                    (self.path / name).rename(kept / name)
            self.say(f"the earlier report is now in {kept}")
        write_files(results, self.path)


def benchmark(
    game: Game,
    out: str | Path,
    *,
    minutes: float = 5.0,
    seeds: int = 3,
    episodes: int = 1000,
    seed: int = 0,
    learners: Sequence[str] = LEARNERS,
    agents: Mapping[str, Any] | Sequence[Any] = (),
    exploit_minutes: float = 0.0,
    threads: int | None = None,
    progress: bool = True,
    distributed: bool | None = None,
) -> Results:
    """Train each of `learners` for `minutes` on each of `seeds` seeds, evaluate, and write the report into `out`.

    Every learner trains on one thread, since only search could use more; `threads` is for evaluation.
    `agents` join the cross-play as they are. Running again reuses every finished part.
    `distributed` is as in `cross_play`.
    """
    minutes, seeds, seed = check_real("minutes", minutes, above=0), check_count("seeds", seeds, low=1), check_seed(seed)
    episodes, own = check_episodes(episodes, seeds), named(agents)
    check_real("exploit_minutes", exploit_minutes, low=0)
    learners = [check_choice("learner", algo, LEARNERS) for algo in learners]
    fixed = ["random", *(["heuristic"] if has_heuristic(game) else []), "sm-mcts"]
    learned = [name for name, (algo, _) in LEARNED_AGENTS.items() if algo in learners]
    check_size(game, len(fixed) + len(learned) + len(own), episodes)
    for name, agent in own.items():  # Any fault of theirs must show before the training, not after.
        if name in fixed + learned:
            raise ValueError(f"the benchmark already has an agent named {name!r}; give yours another name")
        own[name] = entrant = make_entrant(name, agent, game, threads)
        count_seeds([entrant, entrant._replace(versions=entrant.versions[:1] * seeds)])
        try_out(entrant, game.sample_initial(2, np.random.default_rng(seed)))
    with needs_extra("agent", "The benchmark"):
        import torch  # noqa: F401

    if (record := Path(out) / "benchmark.json").exists():
        game = game.as_stored(read_json("benchmark", record).get("game_settings", {}))
    plan = describe_game(game) | {"minutes": minutes, "seed": seed, "trial_play": _trial_play(game)}
    with ExitStack() as stack:
        cluster = stack.enter_context(ranks(distributed, out, trains=True))
        if exploit_minutes and cluster.size > 1:
            raise ValueError("exploitability is measured on one rank; add it afterwards, without torchrun")
        folder = _Folder(Path(out), plan, progress)
        if cluster.is_leader:
            stack.enter_context(locked(folder.path))
        runs = {algo: [folder.path / "runs" / f"{algo}-seed{seed + k}" for k in range(seeds)] for algo in learners}
        for k in range(seeds):
            for algo in learners:
                _train_unless_finished(game, algo, runs[algo][k], runs[algo][0], minutes, seed + k, folder, progress)
        inputs = [episodes, [read_json("model", run / "model.json")["sha256"] for algo in runs for run in runs[algo]]]

        def play() -> dict[str, Any]:
            trained = {
                name: [load_agent(name, game, model=run, threads=threads) for run in runs[LEARNED_AGENTS[name][0]]]
                for name in learned
            }
            entries = {name: name for name in fixed} | trained | own
            return cross_play(game, entries, episodes=episodes, seed=seed, threads=threads).as_dict()

        # A user's agent may have changed in ways that we cannot see, so its games are never reused.
        results = Results.from_dict(play() if own else folder.part("cross-play", inputs, play))
        results.benchmark = {"minutes": minutes, "seeds": seeds, "learners": list(learners)}
        few = max(episodes // 5, 2 * seeds)
        results.curves = folder.part("learning-curves", inputs, lambda: learning_curves(game, runs, few, seed, threads))
        if searching := {algo: folders for algo, folders in runs.items() if algo != "ppo"}:
            sweep = partial(budget_curves, game, searching, next(iter(searching)), few, seed, threads)
            results.budgets = folder.part("search-budgets", inputs, sweep)
        options = {"minutes": exploit_minutes, "episodes": episodes, "seed": seed, "threads": threads}
        for algo in learners if exploit_minutes else ():
            agent = load_agent(algo, game, model=runs[algo][0], threads=threads)
            attack = partial(_exploit, game, algo, agent, options)
            results.exploits.append(folder.part(f"exploit-{algo}", [inputs, exploit_minutes], attack))
        for name, agent in own.items() if exploit_minutes else ():
            results.exploits.append(_exploit(game, name, agent.first_seed(), options))
        folder.publish(results)
    return results


def _trial_play(game: Game) -> dict[str, float]:
    """A few sums from seeded random play. An edit to a game's rules shows here, so stale runs are not reused."""
    rng, sums = np.random.default_rng(0), np.zeros(3)
    states = game.sample_initial(32, rng)
    for _ in range(min(game.max_cycles, 50)):
        seen = np.abs(game.observe(states)).sum(dtype=np.float64)
        actions_1, actions_2 = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
        states, rewards, terminal = checked_step(game, states, actions_1, actions_2)
        sums += len(states), seen, rewards.sum() + 2 * np.abs(rewards).sum()
        if not len(states := states[~terminal]):
            break
    found = dict(zip(("steps", "features", "rewards"), sums.tolist(), strict=True))
    found |= {"discount": game.discount, "max_cycles": game.max_cycles}
    return {name: float(f"{value:.5g}") for name, value in found.items()}  # Processors differ in the last digits.


def _exploit(game: Game, name: str, agent: Any, options: dict[str, Any]) -> dict[str, Any]:
    return exploit(game, agent, **options).as_dict() | {"agent": name}


def _train_unless_finished(
    game: Game, algo: str, run: Path, first_run: Path, minutes: float, seed: int, folder: _Folder, progress: bool
) -> None:
    metadata = read_json("model", run / "model.json") if (run / "model.json").exists() else {}
    if metadata.get("finished") and metadata["budget"] == {"minutes": minutes}:
        folder.say(f"{run.name}: reusing the finished run")
    else:
        # Seeds that are added later must match the first, even if the defaults have changed since.
        config = None if run == first_run or (run / "config.toml").exists() else first_run / "config.toml"
        train(game, algo, out=run, minutes=minutes, seed=seed, config=config, resume=True, threads=1, progress=progress)
