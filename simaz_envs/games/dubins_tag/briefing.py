"""Dubins Tag, as a page explains it."""

from simaz_envs.core.briefing import Briefing, Button
from simaz_envs.games.dubins_tag.continuous import ContinuousTag
from simaz_envs.games.dubins_tag.game import TagGame

_STEERING = (Button(2, "left", arrow="Left"), Button(1, "straight", arrow="Up"), Button(0, "right", arrow="Right"))
_SLOW = (Button(5, "left", "slowly"), Button(4, "straight", "slowly"), Button(3, "right", "slowly"))

DRIVING = Briefing(
    marks=("the blue arrowhead", "the orange arrowhead"),
    aims=("reach the green goal without being tagged", "tag the attacker before it reaches the green goal"),
    rules=(
        "A car cannot stop. Left and right are as its driver sees them.",
        "The dashed circle is the defender's reach. The attacker is tagged if it comes inside, even during a move.",
        "The attacker wins when it begins a move inside the goal, so arriving there takes one more move to count.",
    ),
    buttons=(_STEERING, _STEERING),
)


def brief(game: TagGame | ContinuousTag) -> Briefing:
    config = game.config
    stakes = (
        f"The goal pays the attacker {config.goal_reward:g}, and a tag pays the defender {config.tag_penalty:g}. "
        "If time runs out, the game is drawn."
    )
    buttons = _STEERING + _SLOW if isinstance(game, ContinuousTag) else _STEERING
    return DRIVING._replace(rules=(*DRIVING.rules, stakes), buttons=(buttons, buttons))
