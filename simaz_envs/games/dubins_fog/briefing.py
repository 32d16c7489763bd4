"""Dubins Fog, as a page explains it."""

from simaz_envs.core.briefing import Briefing
from simaz_envs.games.dubins_fog.game import DubinsFog, DubinsFogWorld
from simaz_envs.games.dubins_tag.briefing import DRIVING

_FOG = "A car sees the other only inside its dotted circle. A cross marks where it saw the other before."
_STAKES = "The goal pays the attacker 1. A tag or the deadline pays nothing, and is a win for the defender."


def brief(game: DubinsFog | DubinsFogWorld) -> Briefing:
    return DRIVING._replace(
        aims=(
            f"be inside the green goal before move {game.config.deadline} begins, without being tagged",
            "tag the attacker, or keep it out of the green goal until the deadline",
        ),
        rules=(*([_FOG] if isinstance(game, DubinsFog) else []), *DRIVING.rules, _STAKES),
        winner_at_zero=1,
    )
