"""A module, and entries in the registries of Gymnasium and PettingZoo, for each version of each built-in game."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import gymnasium
import pettingzoo

from simaz_envs.environments.aec import TurnTakingEnv
from simaz_envs.environments.forms import parallel_form
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.games import BuiltInGame, ListedGame, with_actions

_MODULE_DOC = """{title} for PettingZoo: `parallel_env(...)`, and `env(...)` or `raw_env(...)` for the AEC form.

Args:
    preset: One of {presets}.
    render_mode: None, "rgb_array" or "human".
    **settings: `max_cycles`, `continuous_actions` where the game has those, and any of the game's constants.

Raises:
    ValueError: A name is unknown, or a setting is out of range.

Example:
    >>> env = simaz_envs.{module}.parallel_env()
    >>> observations, infos = env.reset(seed=0)
    >>> observations, rewards, terminations, truncations, infos = env.step(dict.fromkeys(env.agents, 1))
"""


class GameModule(ModuleType):
    """PettingZoo's `name_v0` convention."""

    parallel_env: Callable[..., GameEnv]
    env: Callable[..., TurnTakingEnv]
    raw_env: Callable[..., TurnTakingEnv]

    def __reduce__(self) -> tuple[Any, ...]:
        """Vector environments send factories that name this module to other processes."""
        return import_module, (self.__name__,)


def gymnasium_id(kind: type[ListedGame]) -> str:
    return f"simaz/{kind.gymnasium_name}-v{kind.version}"


def _make(kind: type[ListedGame], /, preset: str, continuous_actions: bool = False, **settings: Any) -> BuiltInGame:
    return with_actions(kind, continuous_actions)(preset, **settings)


def _parallel_env(
    kind: type[ListedGame], /, preset: str = "standard", render_mode: str | None = None, **settings: Any
) -> GameEnv:
    return parallel_form(_make(kind, preset, **settings), render_mode)


def _aec_env(
    kind: type[ListedGame], /, preset: str = "standard", render_mode: str | None = None, **settings: Any
) -> TurnTakingEnv:
    return TurnTakingEnv(_make(kind, preset, **settings), render_mode)


def register(kind: type[ListedGame]) -> dict[str, GameModule]:
    """Returns the game's module by its short name."""
    name = str(kind.name)
    short = f"{kind.name}_v{kind.version}"
    module = GameModule(
        f"simaz_envs.{short}", _MODULE_DOC.format(title=kind.title, presets=list(kind.presets), module=short)
    )
    module.parallel_env = partial(_parallel_env, kind)
    module.env = module.raw_env = partial(_aec_env, kind)
    vars(module).update(__all__=["env", "parallel_env", "raw_env"], __spec__=ModuleSpec(module.__name__, None))
    sys.modules[module.__name__] = module
    gymnasium.register(
        gymnasium_id(kind),
        entry_point="simaz_envs.environments.single_seat:SingleSeatEnv",
        vector_entry_point="simaz_envs.environments.vector:SingleSeatVectorEnv",
        kwargs={"game": short},
        order_enforce=False,  # The environment checks this itself, and knows that a restore also starts it.
    )
    if hasattr(pettingzoo, "register"):  # Older releases have no registry.
        pettingzoo.register("parallel", f"simaz/{name}-v{kind.version}", module.parallel_env)
        pettingzoo.register("aec", f"simaz/{name}-v{kind.version}", module.env)
    return {short: module}
