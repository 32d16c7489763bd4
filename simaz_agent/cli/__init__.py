"""The `simaz` command."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from simaz_agent.cli.parser import build_parser
from simaz_agent.signals import endings_interrupt


def _is_raised_by_us(error: BaseException) -> bool:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return frames[-1].f_globals.get("__name__", "").startswith(("simaz_agent.", "simaz_envs."))


def _one_line(error: BaseException) -> str:
    expected = isinstance(error, ValueError | OSError | ImportError | FloatingPointError | KeyboardInterrupt)
    expected |= isinstance(error, TypeError) and _is_raised_by_us(error)
    text = str(error) or "interrupted" if expected else f"{type(error).__name__}: {error}"
    return " ".join(" ".join([text, *getattr(error, "__notes__", [])]).split())


@contextmanager
def _importing_from_here() -> Iterator[None]:
    """A user's module may import its neighbours while it runs, as it could in a script."""
    sys.path.append(here := str(Path.cwd()))
    try:
        yield
    finally:
        sys.path.remove(here)


def main(arguments: Sequence[str] | None = None) -> int:
    """Any failure is one line and a non-zero status. `SIMAZ_TRACEBACK=1` shows the traceback instead."""
    parsed = build_parser().parse_args(arguments)
    with warnings.catch_warnings(), endings_interrupt(), _importing_from_here():
        warnings.showwarning = lambda message, *_, **__: print(f"simaz: warning: {message}", file=sys.stderr)
        try:
            parsed.run(parsed)
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("SIMAZ_TRACEBACK"):
                raise
            interrupted = isinstance(error, KeyboardInterrupt)
            print(f"simaz: {'' if interrupted else 'error: '}{_one_line(error)}", file=sys.stderr)
            return 130 if interrupted else 1
    return 0
