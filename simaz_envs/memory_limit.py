"""Refusing a request at once when it could not fit in this machine's memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

_VARIABLE = "SIMAZ_MAX_GB"
_USABLE_SHARE = 0.75  # The rest is for the system, the libraries and errors in our estimates.
_ALWAYS_FITS = 10**6  # bytes
_ASSUMED = 32e9  # bytes, where the system does not say


def _machine_bytes() -> float:
    """The least of the physical memory, and the limits of the container, the batch job and the process."""
    limits: list[float] = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for folder in (Path(group), *Path(group).parents) if controllers in ("", "memory") else ():
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}").read_text()))
    return min((limit for limit in limits if 0 < limit < 2**62), default=_ASSUMED)


def memory_limit() -> float:
    """In bytes."""
    if not (text := os.environ.get(_VARIABLE)):
        return _USABLE_SHARE * _machine_bytes()
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text) * 1e9
    raise ValueError(f"{_VARIABLE} must be a positive number of gigabytes, got {text!r}")


def check_memory(needs: dict[str, float]) -> None:
    """`needs` maps the settings behind each part of a request, as text, to that part's bytes."""
    if (total := sum(needs.values())) > _ALWAYS_FITS and total > (limit := memory_limit()):
        raise ValueError(
            f"{max(needs, key=needs.__getitem__)} would take about {total / 1e9:,.1f} GB of memory, but the limit "
            f"here is {limit / 1e9:,.1f} GB. Ask for less, or raise the limit with the variable {_VARIABLE}"
        )
