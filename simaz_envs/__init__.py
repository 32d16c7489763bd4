from simaz_envs.game import Game
from simaz_envs.games import make_game
