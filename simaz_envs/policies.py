"""Turn whatever a user calls a policy into one checked function from states to mixed strategies.

Partials stand in for closures here, because environments that hold an opponent must pickle.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from simaz_envs.game import Array, Game, has_heuristic, invalid_action, legal_masks, seat_observations
from simaz_envs.settings import unknown

StrategyFunction: TypeAlias = Callable[[Array, int, np.random.Generator], Array]

BUILT_IN_POLICIES = ("random", "heuristic")


def uniform(legal: Array) -> Array:
    """The uniform strategies [n, A] over masks [n, A]."""
    return legal / legal.sum(axis=1, keepdims=True)


def sample_actions(strategies: Array, rng: np.random.Generator) -> Array:
    """Draw one action from each row of [n, A]. An action of probability 0 is never drawn."""
    cumulative = np.cumsum(strategies, axis=1)
    return (cumulative <= rng.random((len(strategies), 1)) * cumulative[:, -1:]).sum(axis=1)


def _random(game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    return uniform(legal_masks(game, states)[seat])


def _heuristic(game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    return np.eye(game.num_actions[seat])[game.heuristic(states, seat)]


def built_in_strategy(name: str, game: Game) -> StrategyFunction:
    if name == "random":
        return partial(_random, game)
    if name != "heuristic":
        raise unknown("built-in policy", name, BUILT_IN_POLICIES)
    if not has_heuristic(game):
        raise ValueError(f"the game {game.name} has no heuristic player")
    return partial(_heuristic, game)


def _as_distribution(choice: Any, num_actions: int, name: str) -> Array:
    array = np.asarray(choice)
    if array.shape == (num_actions,) and array.dtype.kind in "fiu" and num_actions > 1:
        return array
    if array.size != 1 or array.dtype.kind not in "iu" or not 0 <= array.item() < num_actions:
        raise invalid_action(f"agent {name!r}", choice, num_actions)
    return np.arange(num_actions) == array.item()


def _unchecked_strategy(policy: Any, game: Game, name: str) -> StrategyFunction:
    if isinstance(policy, str):
        return built_in_strategy(policy, game)
    if hasattr(policy, "strategy"):
        played = getattr(policy, "game", game)
        if isinstance(played, Game) and played.name != game.name:
            raise ValueError(f"agent {name!r} plays {played.name}, not {game.name}")
        return policy.strategy
    if hasattr(policy, "predict") and hasattr(policy, "policy"):
        return partial(_stable_baselines_strategy, policy, game)
    if not callable(policy):
        raise TypeError(
            f"agent {name!r} must be a function of an observation, an object with a strategy method "
            f"or a Stable-Baselines3 model, got {type(policy).__name__}"
        )
    return partial(_one_by_one, policy, game, name)


def _one_by_one(policy: Any, game: Game, name: str, states: Array, seat: int, rng: np.random.Generator) -> Array:
    count = game.num_actions[seat]
    choices = [_as_distribution(policy(row), count, name) for row in seat_observations(game, states, seat)]
    return np.reshape(choices, (len(states), count))


def _stable_baselines_strategy(model: Any, game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    observations = seat_observations(game, states, seat)
    if not hasattr(model.policy, "get_distribution"):  # Value-based, such as DQN.
        return np.eye(game.num_actions[seat])[model.predict(observations, deterministic=True)[0]]
    # `predict` would sample from PyTorch's global generator rather than from the caller's.
    model.policy.set_training_mode(False)
    distribution = model.policy.get_distribution(model.policy.obs_to_tensor(observations)[0])
    return distribution.distribution.probs.detach().cpu().numpy()


class CheckedStrategy:
    """A policy as a `StrategyFunction` whose every invalid output raises an error with its name.

    A policy is `"random"`, `"heuristic"`, an object with `strategy(states, seat, rng)`, a
    Stable-Baselines3 model, or a function from one observation to an action or to probabilities.
    """

    def __init__(self, policy: Any, game: Game, name: str) -> None:
        self._game, self._name = game, name
        self._unchecked = _unchecked_strategy(policy, game, name)

    def __call__(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        name, legal = self._name, legal_masks(self._game, states)[seat]
        try:
            returned = self._unchecked(states.copy(), seat, rng)
        except Exception as error:
            error.add_note(f"(agent {name!r} as {self._game.agents[seat]})")
            raise
        try:
            result = np.asarray(returned, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(f"agent {name!r} returned a strategy that is not an array of numbers") from None
        if result.shape != legal.shape:
            raise ValueError(f"agent {name!r} must return shape {list(legal.shape)}, got {list(result.shape)}")
        valid = (result >= 0).all(axis=1) & (np.abs(result.sum(axis=1) - 1) < 1e-4)
        if not valid.all():
            raise ValueError(f"agent {name!r} returned {result[~valid][0].tolist()}, which is not a distribution")
        if (result[~legal] > 0).any():
            action = np.argwhere((result > 0) & ~legal)[0, 1]
            raise ValueError(f"agent {name!r} chose action {action}, which is illegal in that state")
        return result
