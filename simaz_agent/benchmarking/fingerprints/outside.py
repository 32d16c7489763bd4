"""The files and environment variables that some strings name."""

import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simaz_agent.benchmarking.fingerprints.parts import digest

_LARGEST_READ, _LONGEST_NAME = 2**28, 4096


def _candidates(folder: Path, names: list[str]) -> list[str]:
    """One listing is much quicker than a look-up for each key of a large table."""
    try:
        entries = {entry.name.casefold() for entry in folder.iterdir()} | {".", "..", "~"}
    except OSError:
        return names
    return [name for name in names if name.casefold() in entries or "/" in name or os.sep in name]


class NamedFile(NamedTuple):
    path: str
    size: int
    content: str  # Its digest.

    def has_only_grown(self) -> bool:
        """Whether it still begins as it did, as a log does."""
        with suppress(OSError), Path(self.path).open("rb") as file:
            return self.size <= _LARGEST_READ and hashlib.sha256(file.read(self.size)).hexdigest() == self.content
        return False


class Outside(NamedTuple):
    variables: str  # A digest of their values.
    files: tuple[NamedFile, ...]

    def follows(self, earlier: "Outside") -> bool:
        """Whether files were at most made or added to since."""
        is_kept = all(file in self.files or file.has_only_grown() for file in earlier.files)
        return is_kept and self.variables == earlier.variables


def _existing(folders: Iterable[Path], names: list[str]) -> Iterator[tuple[Path, os.stat_result]]:
    for folder in folders:
        for name in _candidates(folder, names):
            with suppress(OSError, ValueError, RuntimeError):  # Most strings are no paths.
                path = folder / Path(name).expanduser()
                yield path, path.stat()


def _folders(within: Iterable[Path], names: list[str]) -> set[Path]:
    return {path for path, status in _existing(within, names) if stat.S_ISDIR(status.st_mode)}


def _content(path: Path, status: os.stat_result) -> str:
    if status.st_size <= _LARGEST_READ:
        with suppress(OSError), path.open("rb") as file:
            return hashlib.sha256(file.read(status.st_size)).hexdigest()
    return f"{status.st_size} bytes at {status.st_mtime_ns}"


def find_outside(strings: set[str]) -> Outside:
    """A file is also sought in the folders that the strings name, since code joins the two."""
    variables = {name: value for name, value in os.environ.items() if name in strings}
    names = [name for name in strings.union(variables.values()) if 0 < len(name) < _LONGEST_NAME]
    folders = _folders([Path()], names) | {Path()}
    folders |= _folders(folders, names)
    names += [name.lstrip("/") for name in names if name.startswith("/")]  # As in f"{folder}/weights.npy".
    names += [f"{name}.zip" for name in names]  # Stable-Baselines3 adds this suffix itself.
    found = {path: status for path, status in _existing(folders, names) if stat.S_ISREG(status.st_mode)}
    files = tuple(NamedFile(str(path), found[path].st_size, _content(path, found[path])) for path in sorted(found))
    return Outside(digest(sorted(variables.items())), files)
