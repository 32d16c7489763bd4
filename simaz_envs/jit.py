"""How every kernel of the project is compiled."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import caching, event

from simaz_envs.jit_linking import Helper, LinkOnly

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


def _source_stamp(*paths: Path) -> bytes:
    """A digest of `paths` and of all our code that they can reach."""
    digests, waiting = {}, list(paths)
    while waiting:
        if (file := waiting.pop()) not in digests:
            status = file.stat()
            digests[file], imported = _read_source(file, (status.st_mtime_ns, status.st_size))
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


class Variant(NamedTuple):
    """What a specialised kernel depends on, besides its own file."""

    file: str
    numbers: tuple[int, ...]


class _KernelCache(caching.FunctionCache):
    """Numba watches only a kernel's own file, though it compiles in functions and constants from others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._variant: Variant | None = getattr(function, "variant", None)
        files = [function.__code__.co_filename, *([self._variant.file] if self._variant else [])]
        stamp, own = _source_stamp(*map(Path, files)), vars(self)
        self._cache_file = caching.IndexDataCacheFile(own["_cache_path"], own["_impl"].filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba would tell closures apart by pickling the kernels in them, which differ in every process."""
        if self._variant is None:
            return super()._index_key(signature, codegen)
        return signature, codegen.magic_tuple(), self._variant.numbers


def _with_attributes(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_with_attributes, value))
    return value.view(np.recarray) if type(value) is np.ndarray and value.dtype.names else value


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For `NUMBA_DISABLE_JIT`: as in compiled code, fields are attributes and arithmetic never warns."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments))

    return run


def _compiler(is_helper: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        if not IS_COMPILED:
            return _interpreted(function)
        entries: Any = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": is_helper} | options
        if is_helper:
            helper = numba.njit(pipeline_class=LinkOnly, **entries)(function)
            helper.__class__, helper.compile_whole = Helper, kernel
            return helper
        dispatcher = numba.njit(**entries)(function)
        with suppress(RuntimeError, OSError):  # No cache folder is writable, or the source is not a file.
            dispatcher._cache = _KernelCache(function)
        return dispatcher

    return compile_lazily


# Without Numba's runtime a kernel cannot allocate, and pays no reference count per array access.
kernel = _compiler(nogil=True, _nrt=False)
helper_kernel = _compiler(is_helper=True, nogil=True, _nrt=False)  # These two kinds are for other kernels to call.
inline_kernel = _compiler(is_helper=True, nogil=True, _nrt=False, forceinline=True)
# A long body is optimised alone first, or else a loop over it is not vectorised.
lane_kernel = _compiler(nogil=True, _nrt=False, forceinline=True)
allocating_kernel = _compiler(nogil=True)
python_calling_kernel = _compiler(_nrt=True)  # May use `numba.objmode`, which takes the GIL for itself.


def specialised(compiler: Callable[..., Any], module: ModuleType) -> Callable[[Callable[..., Any]], Any]:
    """For a closure over whole numbers and the kernels of `module`. It gets a name and a cache of its own."""

    def compile_lazily(function: Any) -> Any:
        cells = [cell.cell_contents for cell in function.__closure__]
        function.variant = Variant(str(module.__file__), tuple(cell for cell in cells if isinstance(cell, int)))
        function.__qualname__ = f"{module.__name__.replace('.', '_')}.{function.__name__}"
        return compiler(function)

    return compile_lazily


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
