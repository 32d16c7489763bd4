"""From both craft's vectors to a start of 3-D custody."""

import math
import warnings
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.games.sda_custody_3d.starts import unfamiliar
from simaz_envs.games.sda_tracking.game import SDATracking, SDATrackingWorld


def game_of(given: Any) -> Any:
    """An environment stands for its game."""
    return getattr(getattr(given, "unwrapped", None), "game", given)


def orbits_game_of(given: Any) -> Any:
    """As `game_of`, but SDA tracking stands for the game of 3-D custody that has its orbits and its tanks."""
    game = game_of(given)
    world = game.world if isinstance(game, SDATracking) else game
    return world.custody if isinstance(world, SDATrackingWorld) else game


def nearest_preset(position: Array) -> SDACustody3D:
    games = [SDACustody3D(preset) for preset in SDACustody3D.presets]
    radius = np.linalg.norm(position)
    return min(games, key=lambda game: abs(math.log(radius / (game.config.earth_radius + game.config.start_altitude))))


def assemble(game: SDACustody3D, vectors: Array, sun: Array) -> Array:
    """`vectors` [4, 3] are the observer's position and velocity, then the target's. The tanks are the game's."""
    tanks = [game.config.observer_delta_v], [game.config.target_delta_v]
    state = game.check_start(np.concatenate([*vectors[:2], tanks[0], *vectors[2:], tanks[1], sun]))
    if far := unfamiliar(game.config, state[None]):
        warnings.warn(
            f"the shipped models of the preset {game.preset} have not met such a start: {far}. "
            "Their scores say little here, so train on it, with the setting start_states",
            stacklevel=4,
        )
    return state
