"""Dubins Tag for PettingZoo. Options are `preset`, `render_mode`, `max_cycles` and the game's settings."""

from functools import partial

from simaz_envs.environments.aec import TurnTakingEnv
from simaz_envs.environments.parallel import SimultaneousEnv

__all__ = ["env", "parallel_env", "raw_env"]

parallel_env = partial(SimultaneousEnv, "dubins_tag")
env = raw_env = partial(TurnTakingEnv, "dubins_tag")
