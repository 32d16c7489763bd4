"""Two-player zero-sum games with simultaneous moves. Importing this package registers its environments."""

# First, so that Numba loads near the top of the call stack. Deep in it, page faults can add 0.2 s to its import.
from simaz_envs import jit as _jit  # noqa: F401
from simaz_envs.adapters.openspiel.game import OpenSpielGame
from simaz_envs.adapters.openspiel.hidden import OpenSpielHiddenGame
from simaz_envs.adapters.pettingzoo.game import PettingZooGame
from simaz_envs.adapters.pettingzoo.hidden import PettingZooHiddenGame
from simaz_envs.checks.verify import check_game
from simaz_envs.continuous import ContinuousGame
from simaz_envs.environments import registration as _registration
from simaz_envs.environments.any_game import as_aec_env, as_gymnasium_env, as_parallel_env, as_vector_env
from simaz_envs.environments.lookahead import lookahead
from simaz_envs.game import Game
from simaz_envs.games import LISTED_GAMES as _GAMES
from simaz_envs.games import make_game
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import seat_observations
from simaz_envs.transforms.discretization import discretize
from simaz_envs.transforms.folding import fold
from simaz_envs.transforms.tabulation import tabulate

__all__ = [
    "ContinuousGame",
    "Game",
    "HiddenGame",
    "OpenSpielGame",
    "OpenSpielHiddenGame",
    "PettingZooGame",
    "PettingZooHiddenGame",
    "as_aec_env",
    "as_gymnasium_env",
    "as_parallel_env",
    "as_vector_env",
    "check_game",
    "discretize",
    "fold",
    "lookahead",
    "make_game",
    "seat_observations",
    "tabulate",
]

# Each version of each game gets its module here. The annotations only tell editors of them.
dubins_fog_v0: _registration.GameModule
dubins_grid_v0: _registration.GameModule
dubins_tag_v0: _registration.GameModule
sda_custody_3d_v0: _registration.GameModule
sda_custody_v0: _registration.GameModule
sda_tracking_v0: _registration.GameModule
for _kind in _GAMES.values():
    globals().update(_modules := _registration.register(_kind))
    __all__ += _modules
