"""Ctrl-C, a scheduler's SIGTERM and a closed terminal's SIGHUP, which all stop work in the same orderly way."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]  # Windows has no SIGHUP.


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread may handle signals."""
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, own in previous.items():
            signal.signal(number, signal.SIG_DFL if own is None else own)


@contextmanager
def endings_interrupt() -> Iterator[None]:
    """SIGTERM and SIGHUP raise `KeyboardInterrupt`, unless the caller or `nohup` has made other arrangements."""
    process = os.getpid()

    def interrupt(number: int, _: Any) -> None:
        if os.getpid() != process:  # A forked worker of a user's learner, which its pool means to end.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        raise KeyboardInterrupt(f"stopped by {signal.Signals(number).name}")

    with _handled([number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL], interrupt):
        yield


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect the three signals in the yielded list instead of dying. A third Ctrl-C does interrupt."""
    received: list[int] = []

    def note(number: int, _: Any) -> None:
        if number == signal.SIGINT and received.count(number) >= 2:  # torchrun repeats the first.
            raise KeyboardInterrupt
        received.append(number)

    endings = [number for number in _ENDINGS if signal.getsignal(number) != signal.SIG_IGN]
    with _handled([signal.SIGINT, *endings], note):
        yield received
