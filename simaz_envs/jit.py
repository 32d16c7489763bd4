"""How every kernel of the project is compiled."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, event

IS_COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_ROOT = Path(__file__).parents[1]  # Holds both packages.
_IMPORT = re.compile(rb"^[ \t]*(?:from (simaz_[\w.]+) import (\([^)]*\)|.*)|import (simaz_[\w.]+))", re.MULTILINE)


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


def _source_stamp(path: Path) -> bytes:
    """A digest of `path` and of all our code that it can reach."""
    digests, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in digests:
            status = file.stat()
            digests[file], imported = _read_source(file, (status.st_mtime_ns, status.st_size))
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


class _KernelCache(caching.FunctionCache):
    """Numba watches only a kernel's own file, though it compiles in functions and constants from others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp, own = _source_stamp(Path(function.__code__.co_filename)), vars(self)
        self._cache_file = caching.IndexDataCacheFile(own["_cache_path"], own["_impl"].filename_base, stamp)


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For `NUMBA_DISABLE_JIT`: as in compiled code, fields are attributes and arithmetic never warns."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        has_fields = [type(one) is np.ndarray and one.dtype.names for one in arguments]
        with np.errstate(all="ignore"):
            return function(*(one.view(np.recarray) if has else one for one, has in zip(arguments, has_fields)))  # noqa: B905

    return run


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        if not IS_COMPILED:
            return _interpreted(function)
        dispatcher = numba.njit(error_model="numpy", **options)(function)
        with suppress(RuntimeError, OSError):  # No cache folder is writable, or the source is not a file.
            dispatcher._cache = _KernelCache(function)
        return dispatcher

    return compile_lazily


# Without Numba's runtime a kernel cannot allocate, and pays no reference count per array access.
kernel = _compiler(nogil=True, _nrt=False)
inline_kernel = _compiler(nogil=True, _nrt=False, forceinline=True)
allocating_kernel = _compiler(nogil=True)
python_calling_kernel = _compiler(_nrt=True)  # May use `numba.objmode`, which takes the GIL for itself.


class _CompileNotice(event.Listener):
    def __init__(self) -> None:
        self.shown = False

    def on_start(self, _: event.Event) -> None:
        if not self.shown:
            self.shown = True
            print("simaz: compiling the search; later starts reuse the result", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announce_compilation(entry_kernel: Any) -> Iterator[None]:
    """Explain the pause if the first use of `entry_kernel` finds nothing in the disk cache."""
    if not IS_COMPILED or entry_kernel.signatures:
        yield
    else:
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
