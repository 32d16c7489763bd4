"""An episode as columns of times, states, burns and what the sensor saw."""

from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.geometry import FUEL, OBSERVER, SUN, TARGET, offsets, vectors

UNITS = {"_m_s": "m / s", "_m": "m", "_s": "s", "_rad": "rad"}  # By the end of a column's name, longest first.
_CRAFT = {"observer": OBSERVER, "target": TARGET}
_MATCH = 0.25  # Of a burn. States that were stored as float32 still match.


def burns_made(game: Any, states: Array) -> Array:
    """The actions [T - 1, 2] that lead through `states` [T, 17]. A burn that was refused counts as a coast."""
    successors = game.expand(states[:-1])[0]
    options, sizes = (successors[:, :, 0], successors[:, 0, :]), (game.config.observer_burn, game.config.target_burn)
    actions = []
    for (name, craft), own, size in zip(_CRAFT.items(), options, sizes, strict=True):
        error = own[:, :, craft : craft + 6] - states[1:, None, craft : craft + 6]  # [T - 1, 7, 6]
        misses = np.linalg.norm(error[:, :, :3], axis=2) / game.config.dt + np.linalg.norm(error[:, :, 3:], axis=2)
        if len(gaps := np.flatnonzero(misses.min(axis=1) > _MATCH * size)):
            raise ValueError(
                f"no move of the {name} leads from state {gaps[0]} to the next. The states must be those of one "
                "episode, one step apart, and the game must have the settings with which it was played"
            )
        actions.append(misses.argmin(axis=1))
    return np.stack(actions, axis=1)


def custody_reasons(game: Any, states: Array) -> Array:
    """For each state, "custody" or the reason why it is lost."""
    conditions = game.conditions(states)
    return np.array(list(conditions))[np.argmax(list(conditions.values()), axis=0)]


def episode_columns(game: Any, states: Array, names_burns: bool = True) -> dict[str, Array]:
    """A row for each state. Its burns are those made there, so the last row has none."""
    infos, reasons = game.infos(states), custody_reasons(game, states)
    burns = burns_made(game, states) if names_burns else None
    columns = {
        "time_s": np.arange(len(states)) * game.config.dt,
        "range_m": infos["range"],
        "snr": infos["snr"],
        "custody": reasons == "custody",
        "loss_reason": np.where(reasons == "custody", "", reasons),
    }
    for seat, name in enumerate(_CRAFT):
        if burns is not None:
            columns[f"{name}_burn"] = np.array([*(game.action_names[action] for action in burns[:, seat]), ""])
        columns[f"{name}_fuel_m_s"] = states[:, FUEL[seat]]
    columns |= {f"offset_{axis}_m": own for axis, own in zip("rtn", offsets(states).T, strict=True)}
    for name, craft in _CRAFT.items():
        position, velocity = vectors(states, craft)
        columns |= {f"{name}_{axis}_m": own for axis, own in zip("xyz", position.T, strict=True)}
        columns |= {f"{name}_v{axis}_m_s": own for axis, own in zip("xyz", velocity.T, strict=True)}
    return columns | {f"sun_{axis}": own for axis, own in zip("xyz", states[:, SUN].T, strict=True)}
