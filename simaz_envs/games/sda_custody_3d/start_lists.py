"""A user's own starts, from rows of numbers or from a file of them."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from simaz_envs.text_files import NUMBER, read_text

STATE_SIZE = 17


def _read_rows(path: Path) -> list[list[float]]:
    """Only lines before the first row may be a header, so that no faulty row is skipped unseen."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not (cells := [cell.strip("\"'") for cell in re.findall(r"[^\s,;]+", line.partition("#")[0])]):
            continue
        numbers = [float(cell) for cell in cells if NUMBER.fullmatch(cell)]
        if not rows and (2 * len(numbers) < len(cells) or len(cells) < 4 or numbers == list(range(STATE_SIZE))):
            continue  # A title, or names of columns, which pandas counts from 0.
        if len(numbers) != len(cells) or len(cells) != STATE_SIZE:
            raise ValueError(
                f"{path}, line {number}: a start is {STATE_SIZE} numbers with decimal points and no index, "
                f"but this line has {len(cells)} entries, of which {len(numbers)} are numbers"
            )
        rows.append(numbers)
    if not rows:
        raise ValueError(f"{path} holds no start: each is a line of {STATE_SIZE} numbers")
    return rows


def read_starts(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """From states [n, 17], one state, or the path of a text or `.npy` file."""
    if isinstance(value, str | os.PathLike):
        path = Path(value).expanduser()
        value = np.load(path, allow_pickle=False) if path.suffix.lower() == ".npy" else _read_rows(path)
    try:
        states = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be rows of {STATE_SIZE} numbers, or the path of a file of them") from None
    if states.size and (states.ndim not in (1, 2) or states.shape[-1] != STATE_SIZE):
        raise ValueError(f"{name} must have shape [n, {STATE_SIZE}], got {list(states.shape)}")
    return tuple(map(tuple, states.reshape(-1, STATE_SIZE).tolist()))
