"""How every kernel of the project is compiled."""

import functools
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event

from simaz_envs.jit.cache import Variant, cache_on_disk

IS_COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_LAST_TESTED_NUMBA = (0, 68)
_PRIVATE_OPTIONS = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")  # They only save time.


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


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """`options`, less the private ones that this Numba does not know."""
    known: list[str] = []
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        known = dir(CPUTargetOptions)
    return {name: value for name, value in options.items() if name in known or name not in _PRIVATE_OPTIONS}


def _compiler(is_helper: bool = False, **own_options: Any) -> Callable[[Callable[..., Any]], Any]:
    options: Any = _accepted({"error_model": "numpy", "no_cfunc_wrapper": True} | own_options)
    helper_options = _accepted(options | {"no_cpython_wrapper": True})

    def compile_lazily(function: Callable[..., Any]) -> Any:
        if not IS_COMPILED:
            return _interpreted(function)
        if is_helper and numba.version_info.short <= _LAST_TESTED_NUMBA:
            with suppress(ImportError, AttributeError, TypeError):  # Plain compilation gives the same code, later.
                from simaz_envs.jit.linking import link_only

                return link_only(function, kernel, **helper_options)
        dispatcher = numba.njit(**options)(function)
        cache_on_disk(dispatcher)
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


def announce_compilation(entry_kernel: Any) -> AbstractContextManager[None]:
    """Explain the pause if the first use of `entry_kernel` finds nothing in the disk cache."""
    if not IS_COMPILED or entry_kernel.overloads:
        return nullcontext()
    return event.install_listener("numba:compile", _CompileNotice())
