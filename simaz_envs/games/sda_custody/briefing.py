"""SDA custody, as a page explains it."""

from simaz_envs.core.briefing import Briefing, Button
from simaz_envs.games.sda_custody.continuous import ContinuousCustody
from simaz_envs.games.sda_custody.game import SDACustody

AIMS = ("keep the target close and in view of the camera", "stay far from the observer, or out of its view")

_BURNS = (Button(0, "retrograde", "brake"), Button(1, "coast", "no burn"), Button(2, "prograde", "speed up"))
_SIZED_BURNS = (
    *(Button(0, "retrograde", "brake"), Button(2, "coast", "no burn"), Button(4, "prograde", "speed up")),
    *(Button(1, "half retrograde", "brake gently"), Button(3, "half prograde", "speed up gently")),
)


def explain_pay(detection_threshold: float, most: float) -> str:
    return (
        "The signal-to-noise ratio (SNR) says how bright the target is in the camera. "
        f"Each move with the target in view pays the observer SNR / {detection_threshold:g}, up to {most:g}. "
        f"An SNR of {detection_threshold:g} is enough to detect it."
    )


def brief(game: SDACustody | ContinuousCustody) -> Briefing:
    config = game.config
    buttons = _SIZED_BURNS if isinstance(game, ContinuousCustody) else _BURNS
    return Briefing(
        marks=("the blue dot", "the orange dot"),
        aims=AIMS,
        rules=(
            "The line between the satellites is green while the target is in view: in sunlight, and not behind the "
            "Earth.",
            explain_pay(config.detection_threshold, config.max_custody_reward),
            "Speeding up raises the far side of an orbit, so the satellite falls behind. Braking lowers it, so the "
            f"satellite moves ahead. A burn is {config.observer_burn:g} m/s for the observer and "
            f"{config.target_burn:g} m/s for the target, and fuel is free.",
            f"A satellite crashes below {config.min_altitude / 1e3:,g} km, and is out of bounds above "
            f"{config.max_altitude / 1e3:,g} km. Either ends the game, and costs its owner {config.loss_penalty:g}.",
        ),
        buttons=(buttons, buttons),
        is_scored=True,
    )
