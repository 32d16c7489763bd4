"""Two-player zero-sum games with simultaneous moves. Importing this package registers its environments."""

from simaz_envs import dubins_tag_v0, sda_custody_v0
from simaz_envs.adapters.check import check_game
from simaz_envs.adapters.openspiel import OpenSpielGame
from simaz_envs.adapters.parallel_env import PettingZooGame
from simaz_envs.environments.lookahead import lookahead
from simaz_envs.environments.registration import register_all as _register_all
from simaz_envs.game import Game, seat_observations
from simaz_envs.games import make_game

__all__ = [
    "Game",
    "OpenSpielGame",
    "PettingZooGame",
    "check_game",
    "dubins_tag_v0",
    "lookahead",
    "make_game",
    "sda_custody_v0",
    "seat_observations",
]

_register_all()
