"""The policies that need nothing but the game."""

from typing import Any, cast

import numpy as np

from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.controls import Bounds, Mixture, check_controls
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


def bounds_in(seen: PolicyInput) -> Bounds:
    return bounds_of(cast(ContinuousGame, seen.game))[seen.seat]


class RandomControls(Policy):
    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision.of(Mixture.pure(bounds_in(seen).draw((len(seen),), rng)))


class HeuristicControls(Policy):
    reads_states = True

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        chosen = seen.game.heuristic(seen.states.copy(), seen.seat)
        controls = check_controls(f"{seen.game.name}.heuristic", chosen, (len(seen),), bounds_in(seen))
        return Decision.of(Mixture.pure(controls))
