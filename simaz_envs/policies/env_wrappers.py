"""Finding out whether the wrappers around one of our environments change what a player sees."""

import copy
import warnings
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv

from simaz_envs.continuous import ContinuousGame
from simaz_envs.foreign.object_state import copy_sharing, is_trained_model

_TRIAL_STEPS = 50
_ADVICE = "This agent reads the game's true state. If that is what you want, pass env.unwrapped to act"


def check_wrappers(env: Any, agent: str) -> None:
    """Play on in a copy of `env`, and compare what it shows `agent` with the game's own observations.

    Another shape is only a format for someone else's policy, so it gets a warning. Other values,
    such as noise, are refused: an agent that went round them would have an unfair score.
    """
    try:
        pairs = shown_and_true(copy_sharing(env, is_trained_model), agent)
    except Exception as error:
        warnings.warn(f"could not check the wrappers of {env} ({error!r}). {_ADVICE}", stacklevel=3)
        return
    for shown, true in pairs:
        if not isinstance(shown, np.ndarray) or shown.shape != true.shape:
            warnings.warn(f"the observation wrapper in {env} is bypassed. {_ADVICE}", stacklevel=3)
            return
        if not np.allclose(shown, true, atol=1e-3):
            raise ValueError(f"a wrapper in {env} changes the observations of {agent}. {_ADVICE}")


def _random_action(env: Any, agent: str, rng: np.random.Generator) -> Any:
    if isinstance(space := env.action_space(agent), gymnasium.spaces.Box):
        return rng.uniform(np.maximum(space.low, -1e6), np.minimum(space.high, 1e6)).astype(space.dtype)
    if hasattr(type(env.unwrapped), "action_mask") and not isinstance(env.unwrapped.game, ContinuousGame):
        return int(rng.choice(np.flatnonzero(env.unwrapped.action_mask(agent))))
    return int(rng.integers(env.action_space(agent).n))


def shown_and_true(env: Any, agent: str) -> list[tuple[Any, Any]]:
    """Play on at random. At each step, what the wrappers show to `agent` and what the game does."""
    inner, rng, pairs = env.unwrapped, np.random.default_rng(0), []
    for _ in range(_TRIAL_STEPS):
        if inner.episode_step is None:
            break
        if isinstance(env, gymnasium.Env):
            shown = env.step(env.action_space.sample())[0]
            pairs.append((copy.deepcopy(shown), inner.observe()))  # A wrapper may reuse its array.
        elif isinstance(env, AECEnv):
            if env.agent_selection == agent:
                pairs.append((copy.deepcopy(env.observe(agent)), inner.observe(agent)))
            env.step(_random_action(env, env.agent_selection, rng))
        else:
            shown = env.step({one: _random_action(env, one, rng) for one in env.agents})[0]
            pairs += [(copy.deepcopy(shown[agent]), inner.observe(agent))] if agent in shown else []
    return pairs


def changes_actions(env: Any) -> bool:
    """Play a wrapped parallel environment at random, and see whether the game gets just the actions that are given."""
    inner, rng, played = env.unwrapped, np.random.default_rng(0), []

    def step(actions: Any) -> Any:
        played.append(copy.deepcopy(actions))
        return type(inner).step(inner, actions)

    vars(inner)["step"] = step
    env.reset(seed=0)
    for _ in range(_TRIAL_STEPS):
        if not env.agents:
            env.reset()
        given = {agent: _random_action(env, agent, rng) for agent in env.agents}
        played.clear()
        env.step(copy.deepcopy(given))
        if len(played) != 1 or not all(_is_same_action(played[0][agent], own) for agent, own in given.items()):
            return True
    return False


def _is_same_action(first: Any, second: Any) -> bool:
    return np.size(first) == np.size(second) and np.allclose(first, second)
