"""What a Stable-Baselines3 model saw in training: the steps from the game's observation to the model's input."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.hidden import HiddenGame
from simaz_envs.policies.policy import PolicyInput


class Stack(NamedTuple):
    """The last `size` observations, oldest first."""

    size: int
    padding: Array | float | None  # What stands for the time before the episode; None for its first observation.
    is_flat: bool

    def push(self, observations: Array, frames: Array | None, is_first: Array) -> tuple[Array, Array]:
        """The model's inputs, and the new frames [n, size, ...]."""
        latest = observations[:, None]
        padding = np.broadcast_to(latest if self.padding is None else self.padding, latest.shape)
        earlier = np.repeat(padding, self.size, axis=1).astype(observations.dtype)
        if frames is not None:
            earlier[~is_first] = frames[~is_first]
        frames = np.concatenate([earlier[:, 1:], latest], axis=1)
        return np.concatenate(frames.swapaxes(0, 1), axis=-1) if self.is_flat else frames, frames


class EachRow(NamedTuple):
    wrapper: gymnasium.ObservationWrapper

    def __call__(self, observations: Array) -> Any:
        rows = [self.wrapper.observation(row) for row in observations]
        return (
            {key: np.array([row[key] for row in rows]) for key in rows[0]}
            if isinstance(rows[0], dict)
            else np.array(rows)
        )


@dataclass
class Inputs:
    steps: list[Any] = field(default_factory=list)  # Each is a `Stack` or a function of a batch.
    seats: frozenset[int] = frozenset()  # Those that training is known to have used.
    masker: Any = None  # A copy of the training environment, if a wrapper gave it masks of its own.
    is_verified: bool = False  # Whether playing the training environment showed the same observations.
    action_wrappers: list[gymnasium.ActionWrapper] = field(default_factory=list)  # Outermost first.

    @property
    def stacks(self) -> int:
        return sum(isinstance(step, Stack) for step in self.steps)

    def apply(self, observations: Any, frames: tuple[Any, ...], is_first: Array) -> tuple[Any, tuple[Array, ...]]:
        """`frames` has an entry for each stack."""
        pushed: list[Array] = []
        for step in self.steps:
            if isinstance(step, Stack):
                observations, latest = step.push(observations, frames[len(pushed)], is_first)
                pushed.append(latest)
            else:
                observations = step(observations)
        return observations, tuple(pushed)

    def as_controls(self, actions: Array) -> Array:
        """In a continuous game, what the wrappers make of the model's `actions` [n, ...]."""
        for wrapper in self.action_wrappers:
            actions = np.array([wrapper.action(action) for action in actions])
        return actions

    def masks(self, seen: PolicyInput) -> Array:
        """The game's masks [n, A], narrowed by those of a wrapper."""
        legal = seen.masks.copy()
        if isinstance(seen.game, HiddenGame):  # A wrapper could read the true state.
            return legal
        for row, state in enumerate(seen.states if self.masker else ()):
            self.masker.reset(options={"state": state})
            legal[row] &= own_mask(self.masker)
        return legal


def own_mask(env: gymnasium.Env) -> Array:
    return np.asarray(env.get_wrapper_attr("action_masks")(), dtype=bool)
