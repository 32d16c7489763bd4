"""Users' objects that answer for a whole batch."""

from typing import Any

import numpy as np

from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class StrategyPolicy(Policy):
    """An object with `strategy(states, seat, rng)`, and with `initial_memory` if it remembers."""

    reads_states = True

    def __init__(self, agent: Any, name: str) -> None:
        self._agent, self._name = agent, name
        self.remembers = callable(getattr(agent, "initial_memory", None))
        self.is_symmetric = getattr(agent, "is_symmetric", False) is True

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return self._agent.initial_memory(n, seat, rng)

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        states = seen.states.copy()  # It may write to them.
        if not self.remembers:
            return Decision(self._agent.strategy(states, seen.seat, rng))
        returned = self._agent.strategy(states, seen.seat, rng, memory)
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise ValueError(
                f"agent {self._name!r} has initial_memory, so strategy must return (probabilities, memory)"
            )
        return Decision(*returned)


class PredictPolicy(Policy):
    """Another library's model with the `predict` of Stable-Baselines3."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        actions = self._model.predict(seen.observations, deterministic=True)[0]
        return Decision(np.eye(seen.num_actions)[actions])
