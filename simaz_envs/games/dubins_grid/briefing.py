"""Dubins Grid, as a page explains it."""

from simaz_envs.core.briefing import Briefing
from simaz_envs.games.dubins_grid.game import DubinsGrid
from simaz_envs.games.dubins_tag import briefing as tag


def brief(game: DubinsGrid) -> Briefing:
    shared = tag.brief(game)
    return shared._replace(rules=("Each move ends on a dot, and a turn changes the heading by 45°.", *shared.rules))
