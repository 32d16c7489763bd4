"""Dubins Tag with a steering wheel and a throttle."""

import warnings
from collections.abc import Mapping
from typing import Any

from simaz_envs.games.compiled import pack_constants
from simaz_envs.games.continuous import CompiledContinuousGame
from simaz_envs.games.dubins_tag import continuous_rules
from simaz_envs.games.dubins_tag.config import PRESETS, ContinuousTagConfig
from simaz_envs.games.dubins_tag.game import DubinsTag
from simaz_envs.settings import check_choice, normalise_keys, rule_differences


class ContinuousTag(CompiledContinuousGame):
    name = "dubins_tag_continuous"
    discrete_type = DubinsTag
    discrete_points = ((-1.0, 1.0), (0.0, 1.0), (1.0, 1.0))
    default_points = (*discrete_points, (-1.0, -1.0), (0.0, -1.0), (1.0, -1.0))
    action_names = ("turn", "throttle")
    mirrored_control = 0
    rule_set = continuous_rules

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        shared = normalise_keys(settings)
        with warnings.catch_warnings(action="ignore"):  # The discrete game gives them.
            ContinuousTagConfig.from_mapping(PRESETS[check_choice("preset", preset, PRESETS)], shared)
        own = {"min_speed_share": shared.pop("min_speed_share", ContinuousTagConfig.min_speed_share)}
        super().__init__(preset, **shared)
        with warnings.catch_warnings(action="ignore"):
            self.config = ContinuousTagConfig.from_mapping(self.source_game.settings, own)
        self.rules = pack_constants(self.source_game._constants() | {"min_speed_share": self.config.min_speed_share})

    def unlike(self, settings: Mapping[str, Any]) -> str:
        return rule_differences(self.settings, settings)
