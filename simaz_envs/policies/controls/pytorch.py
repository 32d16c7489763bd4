"""A user's `nn.Module` as a continuous policy."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.controls import Bounds, Mixture
from simaz_envs.policies.controls.basic import bounds_in
from simaz_envs.policies.controls.outputs import as_control, as_mixture, as_numbers, without_state
from simaz_envs.policies.functions import fresh_copies
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.policies.pytorch import as_inputs, playing, seeded_torch, warn_if_recurrent

_TRIAL_SIZES = (5, 7, 11)


class ControlModule(Policy):
    """It gives controls, or a distribution that is sampled. One that mixes a batch's rows is called row by row."""

    def __init__(self, module: Any, name: str) -> None:
        self._module, self._name = module, name
        self._takes_batches: bool | None = None
        if not self.remembers:
            warn_if_recurrent(module, name)

    def _call(self, module: Any, inputs: Any) -> Any:
        """CleanRL's agents have no `forward`, or one that gives a mean and a deviation."""
        returned = None if "unimplemented" in getattr(module.forward, "__name__", "") else module(inputs)
        methods = [name for name in ("get_action_and_value", "get_action") if hasattr(module, name)]
        if methods and (returned is None or isinstance(returned, tuple)):
            returned = getattr(module, methods[0])(inputs)
            return returned[0] if isinstance(returned, tuple) else returned
        return without_state(returned, self._name)

    def _batch(self, observations: Array) -> Any:
        return as_numbers(self._call(self._module, as_inputs(self._module, observations)))

    def _treats_rows_apart(self, observation: Array, bounds: Bounds) -> bool:
        """Whether a row's answer stays when the other rows change. Both calls get the same random numbers."""
        size = next(size for size in _TRIAL_SIZES if size not in (bounds.size, len(observation)))
        answers = []
        with suppress(Exception):
            for shift in (0.3, -0.2):
                trial = np.tile(observation, (size, 1))
                trial[:-1, :-1] += shift
                sys.modules["torch"].default_generator.manual_seed(0)
                answers.append(self._batch(trial))
            is_shaped = len(answers[0]) == size and np.size(answers[0]) == size * bounds.size
            return is_shaped and np.allclose(answers[0][-1], answers[1][-1], rtol=1e-5, atol=1e-7)
        return False

    def _ask(self, modules: Sequence[Any], seen: PolicyInput, rng: np.random.Generator) -> Mixture:
        observations, bounds = seen.observations, bounds_in(seen)
        with playing(self._module):
            if self._takes_batches is None:
                with sys.modules["torch"].random.fork_rng(devices=[]):
                    self._takes_batches = not self.remembers and self._treats_rows_apart(observations[0], bounds)
            with seeded_torch(rng):
                if self._takes_batches:
                    return as_mixture(self._batch(observations), len(seen), bounds, self._name)
                return self._row_by_row(modules, observations, bounds)

    def _row_by_row(self, modules: Sequence[Any], observations: Array, bounds: Bounds) -> Mixture:
        pairs = zip(modules, as_inputs(self._module, observations), strict=True)
        try:
            return Mixture.pure(np.array([as_control(self._call(*pair), bounds, self._name) for pair in pairs]))
        except Exception:
            if not self.remembers:  # If it was written for batches, what is wrong with its batch says more.
                as_mixture(self._batch(observations), len(observations), bounds, self._name)
            raise

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision.of(self._ask([self._module] * len(seen), seen, rng))


class ControlModulePerEpisode(ControlModule):
    """A module that keeps its hidden state in itself, and has `reset`. The episodes' copies share its weights."""

    remembers = True

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> list[Any]:
        return [one.eval() for one in fresh_copies(self._module, n, self._name)]

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision.of(self._ask(memory, seen, rng), memory)
