"""3-D custody with burns of any size and direction."""

from simaz_envs.arrays import Array
from simaz_envs.games.continuous import CompiledContinuousGame
from simaz_envs.games.sda_custody_3d import columns, continuous_rules
from simaz_envs.games.sda_custody_3d.game import SDACustody3D


class ContinuousCustody3D(CompiledContinuousGame):
    name = "sda_custody_3d_continuous"
    discrete_type = SDACustody3D
    discrete_points = (
        (0.0, 0.0, 0.0),
        *((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0)),
        *((0.0, 1.0, 0.0), (0.0, -1.0, 0.0)),
        *((0.0, 0.0, 1.0), (0.0, 0.0, -1.0)),
    )
    default_points = discrete_points
    action_names = ("R", "T", "N")
    mirrored_control = 2
    rule_set = continuous_rules

    def episode_columns(self, states: Array) -> dict[str, Array]:
        return columns.episode_columns(self, states, names_burns=False)
