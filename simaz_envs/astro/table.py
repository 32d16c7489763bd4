"""An episode of 3-D custody or SDA tracking as an astropy table."""

from typing import Any

from astropy import units
from astropy.table import QTable

from simaz_envs.astro.assembly import game_of
from simaz_envs.astro.sky import as_time, offline
from simaz_envs.games.sda_custody_3d.columns import UNITS
from simaz_envs.games.sda_custody_3d.game import SDACustody3D
from simaz_envs.games.sda_tracking.game import SDATracking, SDATrackingWorld


def to_table(game: Any, states: Any, epoch: Any = None) -> QTable:
    """Times, range, SNR, the reason for each loss of custody, burns and states, with a row for each state.

    In SDA tracking, a row begins with the look that was made there, and its outcome.

    Args:
        game: The `sda_custody_3d` or `sda_tracking` game that was played.
        states: [T, S], one step apart. The burns are worked out from them, so one that was refused shows as a coast.
        epoch: The date of the first state, for a column `date`.

    Returns:
        A table with units, which has `write` and `to_pandas`. Vectors are in the frame of the states.

    Raises:
        ValueError: `game` is another game, or the states are not those of one episode.
    """
    if not isinstance(game := game_of(game), SDACustody3D | SDATracking | SDATrackingWorld):
        raise ValueError(f"only sda_custody_3d and sda_tracking have such a table, not {getattr(game, 'name', game)}")
    table = QTable()
    for name, column in game.episode_columns(game.check_states(states)).items():
        suffix = next((one for one in UNITS if name.endswith(one)), "")
        table[name.removesuffix(suffix)] = column * units.Unit(UNITS[suffix]) if suffix else column
    if epoch is not None:
        with offline():
            table.add_column((as_time(epoch) + table["time"]).utc.isot, index=0, name="date")
    return table
