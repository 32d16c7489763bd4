"""Telling a live Stable-Baselines3 model from other objects, and choosing its policy."""

import inspect
from functools import partial
from typing import Any

from simaz_envs.continuous import ContinuousGame
from simaz_envs.foreign.object_state import comes_from
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.stable_baselines.controls import StableBaselinesControls
from simaz_envs.policies.stable_baselines.policy import StableBaselinesPolicy, check_discrete_actions
from simaz_envs.policies.stable_baselines.training_env import read_training_env, training_game


def _unpacked(given: Any) -> tuple[Any, dict[str, bool]]:
    """The model, or None, and its options."""
    options = {}
    if isinstance(given, partial) and not given.args and given.keywords.keys() == {"deterministic"}:
        given, options = given.func, given.keywords
    model = given.__self__ if inspect.ismethod(given) and given.__name__ == "predict" else given
    is_model = hasattr(model, "predict") and comes_from(getattr(model, "policy", model), "stable_baselines3")
    return model if is_model else None, options


def policy_type(game: AnyGame) -> type[StableBaselinesPolicy]:
    return StableBaselinesControls if isinstance(game, ContinuousGame) else StableBaselinesPolicy


def as_stable_baselines(given: Any, game: AnyGame, name: str) -> StableBaselinesPolicy | None:
    """For a model, its `policy`, its `predict`, or a partial of that which sets `deterministic`."""
    model, options = _unpacked(given)
    if model is None:
        return None
    if not isinstance(game, ContinuousGame):
        check_discrete_actions(getattr(model, "policy", model), game, name)
    return policy_type(game)(model, read_training_env(model, game, name), game, name, **options)


def game_of_model(given: Any) -> AnyGame | None:
    """The game on which `given` trained, if it is a model that still holds one of our environments."""
    model, _ = _unpacked(given)
    return None if model is None else training_game(model)
