"""The time that the exact tools take, with their kernels already compiled. The machine should be idle."""

import time
from collections.abc import Callable
from functools import partial

from benchmarks.printing import show
from benchmarks.sequence_form import LEDUC_GAP, leduc_seconds
from simaz_agent import exact, exploit
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game


def once(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def tables() -> list[Table]:
    solve = partial(exact.solve, cache=False, progress=False)
    solve(make_game("dubins_grid", "small", arena_width=3, arena_height=2.5))
    solve(make_game("dubins_fog", deadline=5))
    tracking = partial(exploit, make_game("sda_tracking"), "heuristic:seat=0", threads=1, progress=False)
    tracking(episodes=2)
    times = {
        "Solving Dubins Grid `standard`": once(partial(solve, make_game("dubins_grid"))),
        "Solving Dubins Fog `standard`": once(partial(solve, make_game("dubins_fog"))),
        "Trying every burn plan of SDA tracking from one start": once(partial(tracking, episodes=20)) / 20,
    }
    rows: list[list[Cell]] = [[task, f"{taken:.2g} s"] for task, taken in times.items()]

    _, ours, theirs = leduc_seconds()
    ratio = f"{theirs / ours:.0f} times as fast as OpenSpiel's `CFRPlusSolver`"
    rows.append([f"Solving Leduc poker's listed histories to a NashConv of {LEDUC_GAP:g}", f"{ours:.2g} s, {ratio}"])
    return [Table("Solving", ["Task", "Time"], rows)]


if __name__ == "__main__":
    show(tables())
