"""The `options` of `reset`."""

import warnings
from collections.abc import Mapping
from typing import Any

_PROBE = "options"  # PettingZoo's conformance test passes this key.


def warn_of_unused(options: Mapping[str, Any] | None, known: tuple[str, ...]) -> None:
    """They may be meant for a wrapper, so they are not refused."""
    if unused := [key for key in options or () if key not in (*known, _PROBE)]:
        warnings.warn(f"reset ignores the option {unused[0]!r}. It reads only: {', '.join(known)}", stacklevel=3)
