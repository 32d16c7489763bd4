"""The constants of SDA tracking: those of 3-D custody, and the camera's fields. Units are SI."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

from simaz_envs.games.sda_custody_3d import config as custody
from simaz_envs.games.sda_tracking.states import read_tracking_starts, with_tanks
from simaz_envs.settings import setting
from simaz_envs.units import Suspect


@dataclass(frozen=True, kw_only=True)
class SDATrackingConfig(custody.SDACustody3DConfig):
    horizon: int = setting(30, low=1, high=1_000)  # steps
    field_of_view: float = setting(math.radians(1.4), above=0, unit="rad", suspect=Suspect(0.2, math.inf, "degrees"))
    mosaic_size: int = setting(5, low=3, high=11)  # fields along each side
    target_delta_v: float = setting(4.0, low=0, unit="m/s")  # The tank, to which any start's fuel is cut.
    discount: float = setting(1.0, above=0, high=1)
    max_cycles: int = setting(10_000, low=1)  # It counts only where it is less than the horizon.
    start_states: tuple[tuple[float, ...], ...] = setting((), convert=read_tracking_starts)

    # These would change nothing here, so they are no settings.
    observer_delta_v: ClassVar[float] = 0.0  # type: ignore[misc]
    max_custody_reward: ClassVar[float] = 1.0  # type: ignore[misc]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mosaic_size % 2 == 0:
            raise ValueError(f"mosaic_size must be odd, so that the track is in a field, got {self.mosaic_size}")
        if self.mosaic_size * self.field_of_view >= math.pi:
            raise ValueError(
                f"{self.mosaic_size} fields with a field_of_view of {self.field_of_view:g} radians span half the sky "
                "or more. For degrees, use math.radians"
            )
        if 0 < self.target_delta_v < self.target_burn * (1 - 1e-9):
            message = f"target_delta_v is {self.target_delta_v:g} m/s, too little for a burn of {self.target_burn:g}"
            warnings.warn(message, stacklevel=5)
        if self.start_states:
            starts = with_tanks(self.start_states, self.target_delta_v)
            object.__setattr__(self, "start_states", tuple(map(tuple, starts.tolist())))


_LEO = {name: value for name, value in custody.PRESETS["leo"].items() if name != "observer_delta_v"}
PRESETS: dict[str, dict[str, Any]] = {"standard": {}, "leo": _LEO | {"target_delta_v": 20.0}}
