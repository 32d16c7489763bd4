"""Entries in the registries of Gymnasium and PettingZoo."""

from functools import partial

import gymnasium
import pettingzoo

from simaz_envs.environments.aec import TurnTakingEnv
from simaz_envs.environments.parallel import SimultaneousEnv

_GYMNASIUM_NAMES = {"dubins_tag": "DubinsTag", "sda_custody": "SDACustody"}


def register_all() -> None:
    for game, name in _GYMNASIUM_NAMES.items():
        gymnasium.register(
            f"simaz/{name}-v0",
            entry_point="simaz_envs.environments.single_seat:SingleSeatEnv",
            vector_entry_point="simaz_envs.environments.vector:SingleSeatVectorEnv",
            kwargs={"game": game},
            order_enforce=False,  # The environment checks this itself, and knows that a restore also starts it.
        )
        if hasattr(pettingzoo, "register"):  # Older releases have no registry.
            pettingzoo.register("parallel", f"simaz/{game}-v0", partial(SimultaneousEnv, game))
            pettingzoo.register("aec", f"simaz/{game}-v0", partial(TurnTakingEnv, game))
