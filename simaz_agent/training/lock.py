"""Keeping two runs out of one folder, in a way that a killed run never blocks its successor."""

import os
import socket
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simaz_agent.storage import check_unused, names_like

_BEAT_SECONDS = 1.0
_SILENCE_SECONDS = 20.0  # An owner on another machine that is this long without a beat has died.


def _in_use(folder: Path) -> FileExistsError:
    return FileExistsError(f"{folder} is in use by another run")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops a `flock` when its holder dies. Windows and some clusters' file systems have none."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(folder) from None
        except (ImportError, OSError):
            has_flock = False
        else:
            has_flock = True
        if has_flock:
            try:
                yield
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)  # Closing would leave it held by any forked child.
            return
    with _owned(folder):
        yield


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """A new or empty folder, which no other command can take while it is written."""
    with locked(check_unused(folder)):
        check_unused(folder)  # Another may have finished in the meantime.
        try:
            yield folder
        finally:
            with suppress(OSError):
                (folder / ".lock").unlink()


@contextmanager
def claimed_or_beside(folder: Path) -> Iterator[Path]:
    """For finished work: `folder`, or one with a name like it if that has been taken since the work began."""
    with ExitStack() as stack:
        for free in names_like(folder, keeps_suffix=False):
            with suppress(FileExistsError):
                stack.enter_context(claimed(free))
                break
        if free != folder:
            warnings.warn(f"{folder} was taken in the meantime, so the results are in {free}", stacklevel=3)
        yield free


@contextmanager
def _owned(folder: Path) -> Iterator[None]:
    """A file names the owner, which keeps rewriting it to show that it lives."""
    path, done, owner = folder / ".owner", threading.Event(), f"{socket.gethostname()} {os.getpid()}"
    if path.exists() and not _is_abandoned(path):
        raise _in_use(folder)
    path.unlink(missing_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise _in_use(folder) from None
    path.write_text(f"{owner} 0", encoding="utf-8")

    def beat() -> None:
        while not done.wait(_BEAT_SECONDS):
            with suppress(OSError):
                path.write_text(f"{owner} {time.time_ns()}", encoding="utf-8")

    (heart := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        heart.join()
        path.unlink(missing_ok=True)


def _is_abandoned(path: Path) -> bool:
    """Machines' clocks differ, so this watches for a change rather than reading a time."""
    try:
        first = path.read_text(encoding="utf-8")
        host, _, process = first.rpartition(" ")[0].partition(" ")
        if host == socket.gethostname() and process.isdigit() and os.name == "posix":
            with suppress(PermissionError):
                os.kill(int(process), 0)  # Only asks whether it exists.
        deadline = time.monotonic() + _SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_BEAT_SECONDS / 4)
            if path.read_text(encoding="utf-8") != first:
                return False
    except (FileNotFoundError, ProcessLookupError):
        pass
    return True
