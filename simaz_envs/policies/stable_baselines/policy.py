"""Models of Stable-Baselines3 and sb3-contrib as policies."""

import inspect
import sys
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import observation_limit
from simaz_envs.kinds import AnyGame, DiscreteGame, seat_observations
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.policies.pytorch import playing
from simaz_envs.policies.stable_baselines.inputs import Inputs, Stack
from simaz_envs.policies.stable_baselines.training_env import refusal

_FIND_STATISTICS = (
    "Load the model with env=VecNormalize.load(...), or enter it as sb3:path=MODEL.zip,normalize=STATISTICS.pkl "
    "(normalize=false if only rewards were normalised)"
)


def check_discrete_actions(network: Any, game: DiscreteGame, name: str) -> None:
    if not isinstance(space := network.action_space, spaces.Discrete) or space.n < min(game.num_actions):
        raise ValueError(
            f"agent {name!r} has the action space {space}, but the game has {game.num_actions} discrete actions. "
            "If a wrapper translated its actions, enter a function that calls predict and does the same"
        )


def _check_last_observations(model: Any, inputs: Inputs, game: AnyGame, name: str, is_told: bool) -> None:
    """A model keeps its last observations, also when saved. They show its seats, and wrappers that are now missing.

    `is_told` means that the user has said how the model's observations were normalised.
    """
    last, original = (getattr(model, key, None) for key in ("_last_obs", "_last_original_obs"))
    raw = last if original is None else original
    if isinstance(raw, np.ndarray) and not inputs.seats:
        seats = set(raw.reshape(len(raw), -1)[:, -1].tolist())
        inputs.seats = frozenset(map(int, seats)) if seats <= {0, 1} else frozenset()
    has_statistics = getattr(model, "_vec_normalize_env", None) is not None
    if has_statistics or not all(isinstance(step, Stack) for step in inputs.steps):
        return
    # Off-policy learners fill `_last_original_obs` with or without a VecNormalize.
    was_behind = original is not None and not hasattr(model, "learning_starts") and not is_told
    space, limit = getattr(model, "policy", model).observation_space, game.feature_limit
    if isinstance(last, np.ndarray):
        fits = _is_within(last, limit) and np.isin(last.reshape(len(last), -1)[:, -1], (0, 1)).all()
        could_be_raw = fits and not (was_behind and limit == np.inf)  # Without bounds, anything would fit.
        if original is not None and not could_be_raw and not np.array_equal(last, original):
            raise refusal(name, f"trained behind VecNormalize, whose statistics are missing. {_FIND_STATISTICS}")
        if not fits and limit < np.inf:
            raise refusal(name, "trained on observations that the game never gives. Load it with its wrapped env=")
    # Here the evidence leaves room for a model that plays correctly.
    is_unknown = getattr(model, "env", None) is None and limit == np.inf and not is_told
    if was_behind or (is_unknown and original is not None) or (last is None and _is_outside(original, limit)):
        problem = f"may have trained behind VecNormalize, but is scored without its statistics. {_FIND_STATISTICS}"
    elif is_unknown and last is not None:
        problem = (
            f"was loaded without its environment, and {game.name} has no feature_limit, so an observation wrapper in "
            "its training would go unnoticed and make its score wrong. Load it with env=, set the game's "
            "feature_limit, or if it had no such wrapper, enter it as sb3:path=MODEL.zip,normalize=false"
        )
    elif limit < np.inf and not inputs.is_verified and _has_other_bounds(space, game):
        problem = f"trained on the observation space {space}, not the game's. If they differ, its score is wrong"
    else:
        return
    warnings.warn(f"agent {name!r} {problem}", stacklevel=2)


def _has_other_bounds(space: spaces.Space, game: AnyGame) -> bool:
    if not isinstance(space, spaces.Box) or (game.is_tabulated and np.isinf(space.high).all()):  # As a table's are.
        return False
    return bool((space.high != observation_limit(game)).any())


def _is_outside(observations: Any, limit: float) -> bool:
    return isinstance(observations, np.ndarray) and not _is_within(observations, limit)


def _is_within(observations: Array, limit: float) -> bool:
    could_be_seat = observations == 1  # The features' limit does not bind the seat.
    return bool((could_be_seat | (np.abs(observations) <= limit + 1e-6)).all())


class StableBaselinesPolicy(Policy):
    """Gives the action distribution, since `predict` would sample from PyTorch's generator and not the caller's.

    The memory is (first-step flags [n], each stack's frames, the LSTM's two states [n, layers, units]).
    """

    def __init__(
        self, model: Any, inputs: Inputs, game: AnyGame, name: str, deterministic: bool = False, is_told: bool = False
    ) -> None:
        network = getattr(model, "policy", model)
        self._network, self._inputs, self._deterministic = network, inputs, deterministic
        self._is_recurrent = hasattr(network, "lstm_actor")
        self._takes_masks = "action_masks" in inspect.signature(network.predict).parameters
        self.remembers = self._is_recurrent or inputs.stacks > 0
        self._check_actions(game, name)
        start = game.sample_initial(1, np.random.default_rng(0))
        first, second = (seat_observations(game, start, seat) for seat in (0, 1))
        if first.shape == second.shape:
            self._take_example(first, game, name)
        else:  # The players of a hidden game have views of two sizes, and the model fits at most one.
            try:
                self._take_example(first, game, name)
            except ValueError:
                self._take_example(second, game, name)
        _check_last_observations(model, inputs, game, name, is_told)
        self.trained_seats = inputs.seats

    def _take_example(self, example: Array, game: AnyGame, name: str) -> None:
        """An observation [1, F + 1] that the model must fit."""
        network, inputs, self._example = self._network, self._inputs, example
        try:
            shape = np.shape(inputs.apply(example, (None,) * inputs.stacks, np.ones(1, bool))[0])[1:]
        except ValueError as error:
            raise ValueError(f"the statistics or wrappers of agent {name!r} are not for {game.name}: {error}") from None
        if not isinstance(space := network.observation_space, spaces.Box) and not inputs.steps:
            raise ValueError(f"agent {name!r} takes observations in {space}. Load it with the env= that makes those")
        if isinstance(space, spaces.Box) and space.shape != shape:
            raise ValueError(
                f"agent {name!r} takes observations of shape {list(space.shape)}, but {game.name} gives {list(shape)}: "
                "its features and then the seat. For a frame stack, load the model with its env=, or enter it as "
                "sb3:path=MODEL.zip,frame_stack=N"
            )

    def _check_actions(self, game: Any, name: str) -> None:
        check_discrete_actions(self._network, game, name)

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> tuple[Any, ...]:
        is_first = np.ones(n, bool)
        frames = self._inputs.apply(self._example.repeat(n, axis=0), (None,) * self._inputs.stacks, is_first)[1]
        layers, _, units = self._network.lstm_hidden_state_shape if self._is_recurrent else (0, 0, 0)
        return is_first, frames, tuple(np.zeros((n, layers, units), np.float32) for _ in range(2))

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        if seen.observations.shape[1] != self._example.shape[1]:
            other = seen.game.agents[1 - seen.seat]
            raise ValueError(f"this model fits only the views of {other}, so enter it as {{{other!r}: model}}")
        none_is_first = np.zeros(len(seen), bool)
        is_first, frames, hidden = memory or (none_is_first, (), ())
        observations, frames = self._inputs.apply(seen.observations, frames, is_first)
        with playing(self._network):
            strategies, hidden = self._probabilities(observations, seen, hidden)
        if self._deterministic:
            strategies = np.eye(strategies.shape[1])[strategies.argmax(axis=1)]
        if not strategies[:, seen.num_actions :].any():  # Padding for the wider seat.
            strategies = strategies[:, : seen.num_actions]
        return Decision(strategies, (none_is_first, frames, hidden) if self.remembers else None)

    def _probabilities(self, observations: Any, seen: PolicyInput, hidden: Any) -> tuple[Array, Any]:
        network, width = self._network, self._network.action_space.n
        if not hasattr(network, "get_distribution"):  # Value-based, such as DQN.
            return np.eye(width)[network.predict(observations, deterministic=True)[0]], hidden
        inputs = network.obs_to_tensor(observations)[0]
        if self._is_recurrent:
            torch = sys.modules["torch"]
            before = tuple(torch.tensor(part.swapaxes(0, 1).copy(), device=network.device) for part in hidden)
            found, after = network.get_distribution(inputs, before, torch.zeros(len(seen), device=network.device))
            hidden = tuple(part.cpu().numpy().swapaxes(0, 1) for part in after)
        elif self._takes_masks:
            masks = self._inputs.masks(seen)
            found = network.get_distribution(inputs, np.pad(masks, ((0, 0), (0, width - masks.shape[1]))))
        else:
            found = network.get_distribution(inputs)
        return found.distribution.probs.cpu().numpy(), hidden
