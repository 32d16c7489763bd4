"""Users' functions and objects as continuous policies, and the checks of their answers."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from simaz_envs.core.controls import Mixture
from simaz_envs.policies.checked import CheckedPolicy
from simaz_envs.policies.controls.basic import bounds_in
from simaz_envs.policies.controls.outputs import as_control, as_mixture
from simaz_envs.policies.functions import CopyPerEpisode, FunctionPolicy
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.policies.pytorch import seeded_if_torch


class ControlFunction(FunctionPolicy):
    def _ask_each(self, functions: Sequence[Any], seen: PolicyInput) -> Decision:
        bounds = bounds_in(seen)
        pairs = zip(functions, seen.observations, strict=True)
        controls = [as_control(function(observation), bounds, self._name) for function, observation in pairs]
        return Decision.of(Mixture.pure(np.reshape(controls, (len(seen), bounds.size))))


class ControlCopyPerEpisode(ControlFunction, CopyPerEpisode):
    pass


class PredictedControls(Policy):
    """Another library's model with the `predict` of Stable-Baselines3."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(self._model.predict(seen.observations, deterministic=True)[0])


class CheckedControls(CheckedPolicy):
    """Its policy may leave `controls` empty, and put in `strategies` anything that `as_mixture` reads."""

    def _decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        """A distribution that it returns is sampled from the caller's seed."""
        with nullcontext() if self._is_ours else seeded_if_torch(rng):
            return super()._decide(seen, rng, memory)

    def _checked(self, decision: Decision, seen: PolicyInput) -> Decision:
        returned = decision.strategies if decision.controls is None else decision.mixture
        return Decision.of(as_mixture(returned, len(seen), bounds_in(seen), self.name))
