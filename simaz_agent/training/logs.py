"""A run's metrics, as JSON lines and as TensorBoard events."""

import json
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from simaz_agent.storage import FORMAT_VERSION, write_atomically
from simaz_agent.training.folder import METRICS


def _whole_rows(content: bytes, done: int) -> list[str]:
    """One for each iteration up to `done` whose row can be read."""
    rows = {}
    for line in content.splitlines():
        with suppress(ValueError, KeyError, TypeError):
            text = line.lstrip(b"\0").decode()  # A crash may leave a hole of zeros before a whole row.
            if (iteration := json.loads(text)["iteration"]) <= done:
                rows[iteration] = text
    return [rows[iteration] for iteration in sorted(rows)]


class MetricsLog:
    """Both files are written on the calling thread, so a full disk is an error there and then."""

    def __init__(self, folder: Path, done: int) -> None:
        """Rows after iteration `done` belong to work that a crash lost, and are dropped."""
        self._path = folder / METRICS
        if self._path.exists():
            rows = _whole_rows(self._path.read_bytes(), done)
            write_atomically(self._path, "".join(f"{row}\n" for row in rows))
            if len(rows) < done:
                missing = f"{done - len(rows):,} of its {done:,} rows"
                warnings.warn(f"{self._path} is damaged, and lacks {missing}. The run is not affected", stacklevel=2)
        (folder / "tensorboard").mkdir(exist_ok=True)
        self._events = folder / "tensorboard" / f"events.out.tfevents.{time.time_ns()}.simaz"
        self._add_event(file_version="brain.Event:2")
        self._add_event(step=done + 1, session_log=SessionLog(status=SessionLog.START))

    def _add_event(self, **fields: object) -> None:
        with self._events.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())

    def add(self, iteration: int, metrics: Mapping[str, float]) -> None:
        with self._path.open("a") as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION, "iteration": iteration, **metrics}) + "\n")
        values = [Summary.Value(tag=name, simple_value=value) for name, value in metrics.items()]
        self._add_event(step=iteration, summary=Summary(value=values))
