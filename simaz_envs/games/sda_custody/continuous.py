"""SDA custody with burns of any size."""

from simaz_envs.games.continuous import CompiledContinuousGame
from simaz_envs.games.sda_custody import continuous_rules
from simaz_envs.games.sda_custody.game import SDACustody


class ContinuousCustody(CompiledContinuousGame):
    name = "sda_custody_continuous"
    discrete_type = SDACustody
    discrete_points = ((-1.0,), (0.0,), (1.0,))
    default_points = ((-1.0,), (-0.5,), (0.0,), (0.5,), (1.0,))
    action_names = ("burn",)
    rule_set = continuous_rules
