"""Users' objects that answer for a whole batch."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class BatchPolicy(Policy):
    """An object whose `method` takes `_arguments` and a generator. If it has `initial_memory`, it takes that too."""

    method: ClassVar[str]

    def __init__(self, agent: Any, name: str) -> None:
        self._agent, self._name = agent, name
        self.remembers = callable(getattr(agent, "initial_memory", None))
        self.is_symmetric = getattr(agent, "is_symmetric", False) is True

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return self._agent.initial_memory(n, seat, rng)

    def all_initial_memories(self, seat: int) -> tuple[Any, Array] | None:
        listing = getattr(self._agent, "all_initial_memories", None)
        return listing(seat) if callable(listing) else None

    @abstractmethod
    def _arguments(self, seen: PolicyInput) -> tuple[Any, ...]:
        """Copies, since it may write to them."""

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        answer = getattr(self._agent, self.method)
        if not self.remembers:
            return Decision(answer(*self._arguments(seen), rng))
        returned = answer(*self._arguments(seen), rng, memory)
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise ValueError(
                f"agent {self._name!r} has initial_memory, so {self.method} must return (probabilities, memory)"
            )
        return Decision(*returned)


class StrategyPolicy(BatchPolicy):
    method, reads_states = "strategy", True

    def _arguments(self, seen: PolicyInput) -> tuple[Any, ...]:
        return seen.states.copy(), seen.seat


class PredictPolicy(Policy):
    """Another library's model with the `predict` of Stable-Baselines3."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        actions = self._model.predict(seen.observations, deterministic=True)[0]
        return Decision(np.eye(seen.num_actions)[actions])
