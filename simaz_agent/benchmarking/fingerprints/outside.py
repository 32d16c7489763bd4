"""The files and environment variables that some strings name."""

import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from simaz_agent.benchmarking.fingerprints.parts import digest

_LARGEST_READ, _LONGEST_NAME = 2**28, 4096


def _candidates(folder: Path, names: list[str]) -> list[str]:
    """One listing is much quicker than a look-up for each key of a large table."""
    try:
        entries = {entry.name.casefold() for entry in folder.iterdir()} | {".", "..", "~"}
    except OSError:
        return names
    return [name for name in names if name.casefold() in entries or "/" in name or os.sep in name]


def _existing(folders: Iterable[Path], names: list[str]) -> Iterator[tuple[str, Path, os.stat_result]]:
    for folder in folders:
        for name in _candidates(folder, names):
            with suppress(OSError, ValueError, RuntimeError):  # Most strings are no paths.
                path = folder / Path(name).expanduser()
                yield name, path, path.stat()


def _folders(within: Iterable[Path], names: list[str]) -> set[Path]:
    return {path for _, path, status in _existing(within, names) if stat.S_ISDIR(status.st_mode)}


def _content(path: Path, status: os.stat_result) -> str:
    if status.st_size <= _LARGEST_READ:
        with suppress(OSError), path.open("rb") as file:
            return hashlib.sha256(file.read(status.st_size)).hexdigest()
    return f"{status.st_size} bytes at {status.st_mtime_ns}"


def outside_digest(strings: set[str]) -> str:
    """A file is also sought in the folders that the strings name, since code joins the two."""
    variables = {name: value for name, value in os.environ.items() if name in strings}
    names = [name for name in strings.union(variables.values()) if 0 < len(name) < _LONGEST_NAME]
    folders = _folders([Path()], names) | {Path()}
    folders |= _folders(folders, names)
    names += [name.lstrip("/") for name in names if name.startswith("/")]  # As in f"{folder}/weights.npy".
    names += [f"{name}.zip" for name in names]  # Stable-Baselines3 adds this suffix itself.
    found = {(name, path): status for name, path, status in _existing(folders, names) if stat.S_ISREG(status.st_mode)}
    files = [(name, _content(path, found[name, path])) for name, path in sorted(found)]
    return digest((sorted(variables.items()), files))
