"""Predictive CFR+ (Farina, Kroer and Sandholm, 2021), whose answer is checked by both exact best responses."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from simaz_agent.exact.sequence_form.tree import SequenceForm
from simaz_agent.exact.sequence_form.treeplex import Side, write_gradient, write_plan
from simaz_agent.limits import MAX_REPEATS
from simaz_envs.arrays import Array
from simaz_envs.jit import helper_kernel, kernel

_CHECK_SHARE, _LEAST_STRIDE = 0.05, 20  # Of the iterations so far, between two checks.
_MOST_WORK = 10**8  # Payoffs and sequences, between two checks.


class Equilibrium(NamedTuple):
    plans: tuple[Array, Array]
    low: float  # What player 1's plan guarantees it.
    high: float  # What player 2's plan holds it to.

    @property
    def value(self) -> float:
        return (self.low + self.high) / 2

    @property
    def error(self) -> float:
        return max(self.high - self.low, 0) / 2


class _Minimiser(NamedTuple):
    """One player's state. Each has a number for each of its sequences."""

    regrets: Array
    behaviour: Array
    plan: Array
    plan_sum: Array
    values: Array
    predicted: Array

    @classmethod
    def of(cls, side: Side) -> "_Minimiser":
        state = cls(*np.zeros((len(cls._fields), side.treeplex.num_sequences)))
        state.behaviour[:] = side.treeplex.uniform()
        return state


@helper_kernel
def _update(side: Side, own: _Minimiser, other_plan: Array, weight: float) -> None:
    """Add the regrets of its behaviour, and choose the next one as if the other player will play the same again."""
    parents, firsts = side.treeplex
    regrets, behaviour, plan, plan_sum, values, predicted = own
    write_gradient(side, other_plan, values)
    for sequence in range(len(values)):
        predicted[sequence] = values[sequence]
    for k in range(len(parents) - 1, -1, -1):
        low, high = firsts[k], firsts[k + 1]
        mean = predicted_mean = 0.0
        for sequence in range(low, high):
            mean += behaviour[sequence] * values[sequence]
            predicted_mean += behaviour[sequence] * predicted[sequence]
        total = 0.0
        for sequence in range(low, high):
            regrets[sequence] = max(regrets[sequence] + values[sequence] - mean, 0.0)
            plan[sequence] = max(regrets[sequence] + predicted[sequence] - predicted_mean, 0.0)
            total += plan[sequence]
        if total > 0.0:
            predicted_mean = 0.0
            for sequence in range(low, high):
                behaviour[sequence] = plan[sequence] / total
                predicted_mean += behaviour[sequence] * predicted[sequence]
        values[parents[k]] += mean
        predicted[parents[k]] += predicted_mean
    write_plan(side.treeplex, behaviour, plan)
    for sequence in range(len(plan)):
        plan_sum[sequence] += weight * plan[sequence]


@kernel
def _iterate(sides: tuple[Side, Side], states: tuple[_Minimiser, _Minimiser], start: int, stop: int) -> None:
    if start == 0:
        write_plan(sides[1].treeplex, states[1].behaviour, states[1].plan)
    for iteration in range(start, stop):
        for seat in range(2):
            _update(sides[seat], states[seat], states[1 - seat].plan, float(iteration + 1) ** 2)


def find_equilibrium(form: SequenceForm, gap: float, progress: bool) -> Equilibrium:
    """Each player keeps the safest of its latest and its average plans, until their guarantees are within `gap`."""
    states = _Minimiser.of(form.sides[0]), _Minimiser.of(form.sides[1])
    plans, concessions = [state.plan for state in states], [math.inf, math.inf]
    work = sum(len(side.payoffs) + side.treeplex.num_sequences for side in form.sides)
    done = 0
    with tqdm(desc=f"solving {form.game.name}", unit=" iterations", disable=not progress, delay=1) as bar:
        while sum(concessions) > gap and done < MAX_REPEATS:
            stride = max(min(int(_CHECK_SHARE * done), _MOST_WORK // work), _LEAST_STRIDE)
            _iterate(form.sides, states, done, done + stride)
            done += stride
            for seat, state in enumerate(states):
                for plan in (state.plan.copy(), state.plan_sum / state.plan_sum[0]):
                    if (conceded := form.respond(1 - seat, plan)[0]) < concessions[seat]:
                        plans[seat], concessions[seat] = plan, conceded
            bar.set_postfix(gap=f"{sum(concessions):.1e}", refresh=False)
            bar.update(stride)
    if sum(concessions) > gap:
        warnings.warn(f"after {done:,} iterations the gap is {sum(concessions):.1e}, not {gap:.1e}", stacklevel=4)
    return Equilibrium((plans[0], plans[1]), -concessions[0], concessions[1])
