"""How every kernel of the project is compiled."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    options |= {"nogil": True, "error_model": "numpy"}

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            return numba.njit(**options)(function)

    return compile_lazily


# Without Numba's runtime a kernel cannot allocate, and pays no reference count per array access.
kernel = _compiler(_nrt=False)
inline_kernel = _compiler(_nrt=False, forceinline=True)
allocating_kernel = _compiler()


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
    if entry_kernel.signatures:
        yield
    else:
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
