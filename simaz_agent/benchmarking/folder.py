"""What a benchmark stores, and when it may be used again."""

import hashlib
import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.results import Results, load_results
from simaz_agent.records import GameDescription
from simaz_agent.reports.folder import REPORT_FILES, write_files
from simaz_agent.storage import check_unused, read_json, with_game_version, write_json
from simaz_agent.training.lock import locked
from simaz_envs.settings import differences

T = TypeVar("T")


class Plan(GameDescription):
    """What must stay the same when a benchmark is run again in its folder."""

    minutes: float
    seed: int
    trial_play: dict[str, float]


class BenchmarkFolder:
    """A benchmark's folder. A part's file name holds a hash of all that it depends on."""

    def __init__(self, path: Path, plan: Plan, verbose: bool, stack: ExitStack) -> None:
        """The folder is locked until `stack` closes."""
        self.path = path
        self._cluster = join_cluster()
        self._verbose = verbose and self._cluster.is_leader
        self._check(plan)
        if self._cluster.is_leader:
            stack.enter_context(locked(path))
            self._check(plan)  # Another command may have finished here before we took the lock.
        self._cluster.barrier()
        if self._cluster.is_leader:
            write_json("benchmark", plan, path / "benchmark.json")
            (path / "parts").mkdir(exist_ok=True)

    def _check(self, plan: Plan) -> None:
        if not (record := self.path / "benchmark.json").exists():
            check_unused(self.path)
            return
        stored = with_game_version(read_json("benchmark", record))
        stored.pop("caveats", None)  # They describe the game, and depend on what was tried.
        if "game_arguments" not in plan:  # Only the command line knows them.
            stored.pop("game_arguments", None)
        known_sums = {name: plan["trial_play"].get(name) for name in stored.get("trial_play", ())}
        if changed := differences({**plan, "trial_play": known_sums}, stored):
            raise FileExistsError(f"{self.path} holds another benchmark ({changed}). Choose another folder")

    def say(self, message: str) -> None:
        if self._verbose:
            print(message, file=sys.stderr, flush=True)

    def part(self, name: str, inputs: Any, compute: Callable[[], T]) -> T:
        """What `compute` gives, which must be as JSON holds it. It is stored, and not computed again."""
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
        if first >= seeds:
            return []
        return [f"seeds were added after a report on {first}, so the intervals may be optimistic"]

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
