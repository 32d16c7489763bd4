"""A training run's folder in a benchmark. Its `job.json` says which job it belongs to, and holds that job's result."""

import hashlib
import platform
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NotRequired, TypedDict

from simaz_agent.benchmarking.contestants import FINAL, Traits
from simaz_agent.records import TrainingEffort
from simaz_agent.storage import names_like, read_json, write_json
from simaz_agent.training.lock import locked

_RECORD = "job.json"
_LONGEST_STEM = 80
_RETRY_SECONDS = 1.0


class Stage(TypedDict):
    number: int
    effort: TrainingEffort
    files: dict[str, str]  # Their checksums, by their paths within the stage's folder.


class Maker(TypedDict):
    """What trained a run. Runs of earlier releases do not say."""

    source: str | None  # A digest of our code.
    processor: str | None


class Trained(Maker):
    stages: list[Stage]  # The last is `FINAL`.
    traits: dict[str, Traits]  # Of a user's learner's agent, by name. Ours depend on the settings of play.
    folds: bool  # Whether it used the game's symmetries.
    ranks: int


class RunRecord(TypedDict):
    key: str | None
    maker: Maker
    result: NotRequired[Trained]


def file_stem(name: str) -> str:
    """Safe as part of a file's name, and different for different names."""
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[:_LONGEST_STEM].lstrip(".")
    return safe if safe == name else f"{safe}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:6]}"


def run_folder(out: Path, learner: str, seed: int) -> Path:
    return out / "runs" / f"{file_stem(learner)}-seed{seed}"


def stage_folder(run: Path, stage: int) -> Path:
    return run if stage == FINAL else run / "snapshots" / str(stage)


def processor_name() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8")):
            return found[1].strip()
    return platform.processor() or platform.machine()


def checksums(folder: Path, names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in sorted(names):
        with (folder / name).open("rb") as file:
            found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def saved_files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def read_record(run: Path) -> RunRecord | None:
    """None if it is missing or damaged."""
    with suppress(OSError, ValueError, KeyError):
        content = read_json("run", run / _RECORD)
        record: RunRecord = {"key": content["key"], "maker": content["maker"]}
        return record | {"result": content["result"]} if "result" in content else record
    return None


def write_record(run: Path, record: RunRecord) -> None:
    run.mkdir(parents=True, exist_ok=True)
    write_json("run", record, run / _RECORD)


def finished_run(run: Path, key: str | None) -> Trained | None:
    """The result of the job with this key, with the stages whose files are still those that it wrote."""
    record = read_record(run)
    if key is None or record is None or record["key"] != key or "result" not in record:
        return None
    stages = [stage for stage in record["result"]["stages"] if _is_intact(run, stage)]
    return record["result"] | {"stages": stages} if stages and stages[-1]["number"] == FINAL else None


def _is_intact(run: Path, stage: Stage) -> bool:
    try:
        return checksums(stage_folder(run, stage["number"]), stage["files"]) == stage["files"]
    except OSError:
        return False


def set_aside(run: Path) -> None:
    """Move it from `runs` to `superseded`, so that nothing is lost."""
    if run.exists():
        (superseded := run.parents[1] / "superseded").mkdir(exist_ok=True)
        run.rename(next(path for path in names_like(superseded / run.name, keeps_suffix=False) if not path.exists()))


@contextmanager
def turn_at(run: Path) -> Iterator[None]:
    """Wait until nobody else works on it. On a cluster, the job of a command that was killed may still be running."""
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(locked(run.parents[1] / "jobs" / "locks" / run.name))
                break
            except FileExistsError:
                time.sleep(_RETRY_SECONDS)
        yield
