"""The time and memory to solve Dubins Fog `standard`, and the time for Leduc poker beside OpenSpiel's CFR+."""

import resource
import time

import pyspiel

from benchmarks.timing import seconds
from simaz_agent import exact
from simaz_agent.exact.sequence_form.solver import find_equilibrium
from simaz_agent.exact.sequence_form.tree import SequenceForm
from simaz_envs import OpenSpielHiddenGame, make_game

FOG_GAP, LEDUC_GAP = 1e-4, 1e-3
STRIDE = 10  # OpenSpiel's iterations between two checks, which are not timed.


def solve_fog() -> None:
    exact.solve(make_game("dubins_fog", deadline=5), progress=False)  # Compiles.
    started = time.perf_counter()
    form = SequenceForm(make_game("dubins_fog"))
    built = time.perf_counter()
    found = find_equilibrium(form, FOG_GAP, progress=False)
    solving, peak = time.perf_counter() - built, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Dubins Fog: {form.num_histories:,} histories, and a value from {found.low:.6f} to {found.high:.6f}")
    print(f"  built in {built - started:.1f} s and solved in {solving:.1f} s, with at most {peak:.2f} GB")


def openspiels_seconds(rules: pyspiel.Game) -> float:
    solver, total = pyspiel.CFRPlusSolver(rules), 0.0
    while pyspiel.nash_conv(rules, solver.average_policy()) > LEDUC_GAP:
        started = time.perf_counter()
        for _ in range(STRIDE):
            solver.evaluate_and_update_policy()
        total += time.perf_counter() - started
    return total


def leduc_seconds() -> tuple[float, float, float]:
    """To build the sequence form, to solve it, and for OpenSpiel to reach the same NashConv."""
    rules = pyspiel.load_game("leduc_poker")
    started = time.perf_counter()
    form = SequenceForm(OpenSpielHiddenGame(rules))
    building = time.perf_counter() - started
    (ours,) = seconds(lambda: find_equilibrium(form, LEDUC_GAP, progress=False))
    return building, ours, openspiels_seconds(rules)


def solve_leduc() -> None:
    building, ours, theirs = leduc_seconds()
    print(f"Leduc poker: built in {building:.2f} s, and a NashConv of {LEDUC_GAP:g} in {ours:.3f} s with its checks")
    print(f"  OpenSpiel's CFRPlusSolver takes {theirs:.1f} s without its checks, or {theirs / ours:.0f} times as long")


if __name__ == "__main__":
    solve_fog()
    solve_leduc()
