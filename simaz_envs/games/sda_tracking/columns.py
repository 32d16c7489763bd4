"""An episode as columns of looks and detections, followed by the truth."""

from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d import columns as custody
from simaz_envs.games.sda_custody_3d.geometry import vectors
from simaz_envs.games.sda_tracking import sky
from simaz_envs.games.sda_tracking.states import CUSTODY_SIZE, STATE, TRACK

_LEFT_OUT = ("custody", "loss_reason", "observer_burn", "observer_fuel_m_s")


def outcomes(world: Any, states: Array) -> Array:
    """For each look between `states` [T, 28], "detected", or why it found nothing [T - 1]."""
    before = states[:-1]
    hiding = custody.custody_reasons(world.custody, before[:, :CUSTODY_SIZE])
    aim = np.where(sky.target_fields(world.config, before) < 0, "outside_mosaic", "wrong_field")
    return np.where(states[1:, STATE.is_detected] > 0, "detected", np.where(hiding == "custody", aim, hiding))


def episode_columns(world: Any, states: Array) -> dict[str, Array]:
    """A row for each state. Its look and its burn are those made there, so the last row has none."""
    config, names = world.config, np.array([*world.action_names[0], ""])
    truth = custody.episode_columns(world.custody, states[:, :CUSTODY_SIZE])
    looks = states[1:, STATE.last_look].astype(np.int64)
    x, y, z = sky.pointing(config, states[:-1], looks).T
    offsets = sky.target_offsets(states)
    columns = {
        "time_s": truth.pop("time_s") + states[0, STATE.step] * config.dt,
        "look": np.append(names[looks], ""),
        "look_ra_rad": np.append(np.arctan2(y, x) % (2 * np.pi), np.nan),
        "look_dec_rad": np.append(np.arcsin(z), np.nan),
        "detected": np.append(states[1:, STATE.is_detected] > 0, False),
        "outcome": np.append(outcomes(world, states), ""),
        "track_age_s": states[:, STATE.age] * config.dt,
        "target_field": names[sky.target_fields(config, states)],
        "target_offset_a_rad": offsets[:, 0],
        "target_offset_b_rad": offsets[:, 1],
    }
    columns |= {name: column for name, column in truth.items() if name not in _LEFT_OUT}
    position, velocity = vectors(states, TRACK)
    columns |= {f"track_{axis}_m": own for axis, own in zip("xyz", position.T, strict=True)}
    return columns | {f"track_v{axis}_m_s": own for axis, own in zip("xyz", velocity.T, strict=True)}
