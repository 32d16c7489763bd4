"""Values from an earlier solve. They are only ever a first guess, so no file can make a result wrong."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy

from simaz_agent.storage import parse_stamped, stamped
from simaz_envs.arrays import Array


def default_folder() -> Path | None:
    if named := os.environ.get("SIMAZ_CACHE_DIR"):
        return Path(named)
    with suppress(RuntimeError):  # There is no home folder.
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "simaz"
    return None


def read_values(path: Path, count: int, largest: float) -> Array | None:
    """None if the file is missing, damaged or from a newer release."""
    with suppress(OSError, ValueError, safetensors.SafetensorError), safetensors.safe_open(path, "numpy") as file:
        parse_stamped("solution", (file.metadata() or {}).get("simaz", "null"), path)
        values = file.get_tensor("values")
        if (
            values.shape == (count,)
            and values.dtype == np.float64
            and -largest <= values.min() <= values.max() <= largest
        ):
            return np.require(values, requirements=["C", "W"])
    return None


def write_values(path: Path, values: Array, game: str) -> None:
    """Whole or not at all. Where nothing can be written, the next solve just takes longer."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with suppress(OSError, safetensors.SafetensorError):
        path.parent.mkdir(parents=True, exist_ok=True)
        safetensors.numpy.save_file(
            {"values": values}, partial, {"simaz": json.dumps(stamped("solution", {"game": game}))}
        )
        partial.replace(path)
    with suppress(OSError):
        partial.unlink(missing_ok=True)
