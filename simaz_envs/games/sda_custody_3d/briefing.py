"""3-D custody, as a page explains it."""

from simaz_envs.core.briefing import Briefing, Button
from simaz_envs.games.sda_custody.briefing import AIMS, explain_pay
from simaz_envs.games.sda_custody_3d.continuous import ContinuousCustody3D
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.games.sda_custody_3d.geometry import FUEL

DIRECTIONS = (
    "A burn points along R (away from the Earth), T (forwards along the orbit) or N (sideways, out of the orbit's "
    "plane). T+ raises the orbit, so the satellite then falls behind."
)
HIDING = "in the Earth's shadow, close to the Sun in the sky, or in front of or behind the Earth"

_DETAILS = ("no burn", "up", "down", "forwards", "backwards", "to the left", "to the right")
BURNS = tuple(
    Button(action, *words) for action, words in enumerate(zip(SDACustody3D.action_names, _DETAILS, strict=True))
)


def brief(game: SDACustody3D | ContinuousCustody3D) -> Briefing:
    config = game.config
    return Briefing(
        marks=("the blue dot", "the orange diamond"),
        aims=AIMS,
        rules=(
            f"The scene shows the observer's path around the target. The target is out of view when it is {HIDING}.",
            explain_pay(config.detection_threshold, config.max_custody_reward),
            "The dial shows the directions from the observer to the Sun and to the target. The camera is blind in the "
            "yellow wedge.",
            DIRECTIONS,
            f"A burn costs no points, but uses {config.observer_burn:g} m/s of the observer's tank or "
            f"{config.target_burn:g} m/s of the target's. With an empty tank, a satellite can only coast.",
        ),
        buttons=(BURNS, BURNS),
        is_scored=True,
        fuel_columns=(FUEL[0], FUEL[1]),
    )
