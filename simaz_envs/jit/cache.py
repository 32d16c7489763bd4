"""Compiled kernels on disk. A file that is stale, damaged or unwritable only costs a compilation."""

import functools
import hashlib
import pickle
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba

_ROOT = Path(__file__).parents[2]  # Holds both packages.
_IMPORT = re.compile(rb"^[ \t]*(?:from (simaz_[\w.]+) import (\([^)]*\)|.*)|import (simaz_[\w.]+))", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Variant(NamedTuple):
    """What a specialised kernel depends on, besides its own file."""

    file: str
    numbers: tuple[int, ...]


@functools.cache
def _read_source(path: Path, _version: tuple[int, int]) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of ours that it imports."""
    source, files = path.read_bytes(), []
    for package, names, module in _IMPORT.findall(source):
        base = _ROOT.joinpath(*(package or module).decode().split("."))
        if base.is_dir():
            files += [base / f"{name.decode()}.py" for name in (b"__init__", *re.findall(rb"\w+", names))]
        else:
            files.append(base.with_suffix(".py"))
    return hashlib.sha256(source).digest(), [file for file in files if file.is_file()]


def _source_stamp(*paths: Path) -> bytes:
    """A digest of `paths` and of all our code that they can reach."""
    digests, waiting = {}, list(paths)
    while waiting:
        if (file := waiting.pop()) not in digests:
            status = file.stat()
            digests[file], imported = _read_source(file, (status.st_mtime_ns, status.st_size))
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


class KernelCache:
    """Takes the place of a dispatcher's cache, with one checked file for each signature.

    Numba's own watches only the kernel's file, though it compiles in functions and constants from others. It also
    runs whatever machine code it finds, damaged or not.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core import caching

        self._codec: Any = caching.CompileResultCacheImpl(function)
        self.cache_path = self._codec.locator.get_cache_path()
        self._stem = self._codec.filename_base
        variant: Variant | None = getattr(function, "variant", None)
        if function.__closure__ and not variant:
            raise TypeError("only a specialised closure says what its code depends on")
        self._numbers = variant.numbers if variant else ()
        files = [function.__code__.co_filename, *([variant.file] if variant else [])]
        self._stamp = _source_stamp(*map(Path, files)) + numba.__version__.encode()

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), self._numbers))
        return Path(self.cache_path, f"{self._stem}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        """It covers the source too, so a stale file fails as a damaged one does."""
        return hashlib.sha256(self._stamp + content).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == self._checksum(content):
                stored_signature, code = pickle.loads(content)
                if stored_signature == signature:
                    return self._codec.rebuild(context, code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if self._codec.check_cachable(compiled):
                content = dumps((signature, self._codec.reduce(compiled)))
                _replace(self._path(signature, compiled.codegen), self._checksum(content) + content)

    def flush(self) -> None:
        """Numba calls this to drop stale code, which the checksum already does."""


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(4)}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def cache_on_disk(dispatcher: Any) -> None:
    """Without a writable folder or a source file, or with a Numba that works otherwise, each process compiles anew."""
    with suppress(Exception):
        if {"load_overload", "save_overload", "flush", "cache_path"} >= _duties(dispatcher._cache):
            dispatcher._cache = KernelCache(dispatcher.py_func)


def _duties(cache: Any) -> set[str]:
    """What a dispatcher may ask of its cache. Only users switch one on and off."""
    return {name for name in dir(cache) if not name.startswith("_")} - {"enable", "disable"}
