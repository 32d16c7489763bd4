"""A user's own starts, from rows of numbers or from a file of them."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from simaz_envs.text_files import NUMBER, read_text

STATE_SIZE = 17
_NO_NUMBER = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null|none)|#+|#[^\d\s+.-]\S*", re.IGNORECASE)


def _cells(line: str) -> list[str]:
    return [cell.strip("\"'") for cell in re.findall(r"[^\s,;]+", line)]


def _is_damaged_row(cells: list[str], sizes: tuple[int, ...]) -> bool:
    """Whether it has a start's width, with a spreadsheet's error such as #N/A, or a NaN, in place of a number."""
    others = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    return len(cells) in sizes and bool(others) and all(map(_NO_NUMBER.fullmatch, others))


def _read_rows(path: Path, sizes: tuple[int, ...]) -> list[list[float]]:
    """Only lines before the first row may be a header, so that no faulty row is skipped unseen."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if _is_damaged_row(cells := _cells(line), sizes):
            wrong = next(cell for cell in cells if not NUMBER.fullmatch(cell))
            raise ValueError(f"{path}, line {number}: {wrong} is not a number. Mend that start, or remove its line")
        if not (cells := _cells(line.partition("#")[0])):
            continue
        numbers = [float(cell) for cell in cells if NUMBER.fullmatch(cell)]
        is_title = 2 * len(numbers) < len(cells) or len(cells) < 4
        is_count = len(numbers) in sizes and numbers == list(range(len(numbers)))  # As Pandas names its columns.
        if not rows and (is_title or is_count):
            continue
        if len(numbers) != len(cells) or len(cells) not in sizes:
            raise ValueError(
                f"{path}, line {number}: a start is {STATE_SIZE} numbers with decimal points and no index, "
                f"but this line has {len(cells)} entries, of which {len(numbers)} are numbers"
            )
        rows.append(numbers)
    if not rows:
        raise ValueError(f"{path} holds no start: each is a line of {STATE_SIZE} numbers")
    return rows


def read_starts(name: str, value: Any, sizes: tuple[int, ...] = (STATE_SIZE,)) -> tuple[tuple[float, ...], ...]:
    """From states [n, 17], one state, or the path of a text or `.npy` file. `sizes` are the widths it takes."""
    if isinstance(value, str | os.PathLike):
        path = Path(value).expanduser()
        value = np.load(path, allow_pickle=False) if path.suffix.lower() == ".npy" else _read_rows(path, sizes)
    try:
        states = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be rows of {STATE_SIZE} numbers, or the path of a file of them") from None
    if states.size and (states.ndim not in (1, 2) or states.shape[-1] not in sizes):
        raise ValueError(f"{name} must have shape [n, {STATE_SIZE}], got {list(states.shape)}")
    return tuple(map(tuple, np.atleast_2d(states).tolist())) if states.size else ()
