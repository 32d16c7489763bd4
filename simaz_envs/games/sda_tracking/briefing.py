"""SDA tracking, as a page explains it."""

from simaz_envs.core.briefing import Briefing
from simaz_envs.games.sda_custody_3d.briefing import BURNS, DIRECTIONS, HIDING
from simaz_envs.games.sda_tracking.game import SDATracking, SDATrackingWorld
from simaz_envs.games.sda_tracking.states import STATE

_SECRETS = "The observer does not see the target's burns, and the target does not see where the camera points."


def brief(game: SDATracking | SDATrackingWorld) -> Briefing:
    config = game.config
    return Briefing(
        marks=("who points the camera", "the orange diamond"),
        aims=("detect the target in as many moves as possible", "be detected as seldom as possible"),
        rules=(
            "The squares are fields of the sky. In each move the observer looks at one, and is paid 1 if it detects "
            "the target there.",
            "The observer's cross in the middle is the track: where the target would be if it had not burned since it "
            "was last detected. After a burn, the target drifts away from the track.",
            f"No look can detect the target during a gap, when it is too faint, {HIDING}. The strip shows the gaps.",
            *([_SECRETS] if isinstance(game, SDATracking) else []),
            f"{DIRECTIONS} A burn uses {config.target_burn:g} m/s of the target's {config.target_delta_v:g} m/s.",
        ),
        buttons=((), BURNS),
        is_scored=True,
        fuel_columns=(None, STATE.target_fuel),
    )
