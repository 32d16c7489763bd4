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
        "A car cannot brake to a stop, and it slides along a wall that it hits. Left and right are its driver's.",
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
    if not isinstance(game, ContinuousTag):
        return DRIVING._replace(rules=(*DRIVING.rules, stakes))
    controls = (
        "A turn runs from −1, hard right, to 1, hard left. A throttle of 1 is full speed, and −1 is "
        f"{game.config.min_speed_share:.0%} of that."
    )
    return DRIVING._replace(rules=(*DRIVING.rules, stakes, controls), buttons=(_STEERING + _SLOW, _STEERING + _SLOW))
