"""Planning in SDA tracking, where the target learns nothing and so can only choose among burn plans."""

from typing import TypeGuard

from simaz_envs.environments.layout import has_fast_path
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.kinds import AnyGame


def has_burn_plans(game: AnyGame) -> TypeGuard[SDATracking]:
    """In a subclass with other rules or views, the target may learn something, so a plan need not be its best."""
    return isinstance(game, SDATracking) and has_fast_path(game)
