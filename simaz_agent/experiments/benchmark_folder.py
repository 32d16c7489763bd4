"""What a benchmark stores, and when it may be used again."""

import hashlib
import json
import sys
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.results import Results, load_results
from simaz_agent.reports.folder import REPORT_FILES, write_files
from simaz_agent.storage import check_unused, read_json, with_game_version, write_json
from simaz_envs.game import Game, checked_step, legal_masks
from simaz_envs.policies.basic import sample_actions, uniform
from simaz_envs.settings import differences


def trial_play(game: Game) -> dict[str, float]:
    """A few sums from seeded random play. An edit to a game's rules shows here, so stale runs are not reused."""
    rng, sums = np.random.default_rng(0), np.zeros(3)
    states = game.sample_initial(32, rng)
    for _ in range(min(game.max_cycles, 50)):
        seen = np.abs(game.observe(states)).sum(dtype=np.float64)
        actions_1, actions_2 = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
        states, rewards, terminal = checked_step(game, states, actions_1, actions_2, rng)
        sums += len(states), seen, rewards.sum() + 2 * np.abs(rewards).sum()
        if not len(states := states[~terminal]):
            break
    found = dict(zip(("steps", "features", "rewards"), sums.tolist(), strict=True))
    found |= {"discount": game.discount, "max_cycles": game.max_cycles}
    return {name: float(f"{value:.5g}") for name, value in found.items()}  # Processors differ in the last digits.


class BenchmarkFolder:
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

    def added_seeds(self, seeds: int) -> list[str]:
        """A note if a report with fewer seeds was there to be seen. Stopping when a result pleases biases it."""
        reports = [*self.path.glob("results.json"), *self.path.glob("previous-*/results.json")]
        first = min((load_results(report).benchmark.get("seeds", seeds) for report in reports), default=seeds)
        return [f"seeds were added after a report on {first}, so the intervals may be optimistic"] * (first < seeds)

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
