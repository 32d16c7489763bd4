"""A run's metrics, as JSON lines and as TensorBoard events."""

import json
import time
from collections.abc import Mapping
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from simaz_agent.storage import FORMAT_VERSION, write_atomically


class MetricsLog:
    """Both files are written on the calling thread, so a full disk is an error there and then."""

    def __init__(self, folder: Path, done: int) -> None:
        """Rows after iteration `done` belong to work that a crash lost, and are dropped."""
        self._path = folder / "metrics.jsonl"
        if self._path.exists():
            write_atomically(self._path, b"".join(self._path.read_bytes().splitlines(keepends=True)[:done]))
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
