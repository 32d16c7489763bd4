"""Stored files: written whole or not at all, and always with a format version."""

import errno
import json
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

FORMAT_VERSION = 6

LOCKS = (".lock", ".owner")


def installed_version() -> str:
    try:
        return metadata.version("simaz-envs")
    except metadata.PackageNotFoundError:
        return "unknown"


@contextmanager
def _staged(path: Path, content: bytes | str) -> Iterator[Path]:
    """A whole file beside `path`, under a name that no other writer has. It is gone afterwards."""
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            _flush_to_disk(file.fileno())
        yield partial
    except OSError as error:
        if error.strerror and error.strerror.startswith("could not write"):
            raise
        raise OSError(error.errno, f"could not write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """Replace the files only once all are written, so that a crash or a full disk leaves the old ones intact."""
    with ExitStack() as stack:
        partials = [stack.enter_context(_staged(path, content)) for path, content in contents.items()]
        for partial, path in zip(partials, contents, strict=True):
            partial.replace(path)


def write_atomically(path: Path, content: bytes | str) -> None:
    write_together({path: content})


def names_like(path: Path, keeps_suffix: bool) -> Iterator[Path]:
    """`path`, and then the same with -2, -3, ... in its name."""
    yield path
    path = path.absolute() if path.name not in ("", "..") else path.resolve()
    stem, suffix = (path.stem, path.suffix) if keeps_suffix else (path.name, "")
    yield from (path.with_name(f"{stem}-{number}{suffix}") for number in count(2))


def write_new(path: Path, content: bytes | str) -> Path:
    """Write a file that replaces none. If `path` is taken by now, it gets a name like it. Returns where it is."""
    with _staged(path, content) as partial:
        for free in names_like(path, keeps_suffix=True):
            with suppress(FileExistsError):
                free.touch(exist_ok=False)  # Only one writer can win the name.
                break
        partial.replace(free)
    return free


def _flush_to_disk(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # Some network file systems have none.
            raise


def stamped(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": f"simaz-{kind}", "format_version": FORMAT_VERSION, **content}


def check_version(version: Any, path: Path) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise ValueError(f"{path} has no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this release reads up to {FORMAT_VERSION}. Upgrade simaz-envs"
        )


def parse_stamped(kind: str, text: bytes | str, path: Path) -> dict[str, Any]:
    """Decode JSON made by `stamped`, and return it without the stamp."""
    try:
        content = json.loads(text)
    except ValueError as error:
        raise ValueError(f"{path} is truncated or is not JSON: {error}") from None
    if not isinstance(content, dict) or content.pop("format", None) != f"simaz-{kind}":
        raise ValueError(f"{path} is not a SimAZ {kind} file")
    check_version(content.pop("format_version", None), path)
    return content


def with_game_version(content: dict[str, Any]) -> dict[str, Any]:
    """Up to format 2, files held no game's version. Ours had only their first, and of users' games we cannot know."""
    is_ours = content.get("game") in ("dubins_tag", "sda_custody")
    return content | {"game_version": 0} if is_ours and "game_version" not in content else content


def as_json(kind: str, content: Mapping[str, Any], indent: int | None = 2) -> str:
    return json.dumps(stamped(kind, content), indent=indent, allow_nan=False) + "\n"


def write_json(kind: str, content: Mapping[str, Any], path: Path, indent: int | None = 2) -> None:
    write_atomically(path, as_json(kind, content, indent))


def read_json(kind: str, path: Path) -> dict[str, Any]:
    return parse_stamped(kind, path.read_bytes(), path)


def inert(cell: str) -> str:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell


def check_unused(folder: str | Path, advice: str = "Choose another folder") -> Path:
    """Refuse a folder that holds anything but leftovers of our own, such as a lock."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, not a folder")
    if folder.exists() and any(item.name not in LOCKS and item.suffix != ".partial" for item in folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty, and nothing was overwritten. {advice}")
    check_writable(folder)
    return folder


def check_writable(path: Path) -> None:
    """Find out before the work, not after it, that `path` cannot be made."""
    nearest = next(one for one in (path, *path.absolute().parents) if one.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"cannot make {path}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: {nearest} is read-only")
