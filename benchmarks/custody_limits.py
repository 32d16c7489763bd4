"""What 3-D custody leaves out, over one episode without burns: SGP4's forces, and the Sun's motion."""

import warnings
from typing import Any

import numpy as np
from astropy import units
from astropy.time import Time

from benchmarks.printing import show
from simaz_agent.evaluation.statistics import estimate
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import astro, make_game
from simaz_envs.astro.sky import offline
from simaz_envs.games.sda_custody_3d.geometry import SUN, offsets

PAIRS = 200
ORBITS = (("standard", 0.05), ("leo", 51.6), ("leo", 98.6))  # Inclinations in degrees.


def made_up_pair(game: Any, inclination: float, epoch: Time, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Two objects on one mean orbit, as far apart as the game's starts are."""
    radius = game.config.earth_radius + game.config.start_altitude
    node, perigee, anomaly = rng.uniform(0, 360, 3)
    shared = {
        "EPOCH": epoch.isot,
        "MEAN_MOTION": 86_400 / (2 * np.pi) * np.sqrt(game.config.mu / radius**3),
        "ECCENTRICITY": 5e-4,
        "INCLINATION": inclination,
        "RA_OF_ASC_NODE": node,
        "ARG_OF_PERICENTER": perigee,
        "BSTAR": 1e-4,
    }
    lead = np.degrees(rng.uniform(*game.config.start_gap) / radius) * rng.choice([-1, 1])
    return [shared | {"MEAN_ANOMALY": (anomaly + own) % 360} for own in (lead, 0)]


def compare(game: Any, inclination: float, rng: np.random.Generator) -> list[float]:
    start = Time("2024-01-01") + rng.uniform(0, 365) * units.day
    pair, dates = made_up_pair(game, inclination, start, rng), start + np.arange(51) * game.config.dt * units.s
    real = np.array([astro.state_from_catalog(*pair, date, game=game) for date in dates])
    ours = real[:1]
    for _ in dates[1:]:
        ours = np.vstack([ours, game.step(ours[-1:], [0], [0])[0]])
    custody = [game.conditions(states[:-1])["custody"] for states in (ours, real)]
    return [
        np.linalg.norm(offsets(ours) - offsets(real), axis=1).max() / 1e3,
        np.linalg.norm(ours[:, 7:10] - real[:, 7:10], axis=1).max() / 1e3,
        np.degrees(np.arccos(real[0, SUN] @ real[-1, SUN])),
        100 * np.mean(custody[0] != custody[1]),
    ]


def tables() -> list[Table]:
    labels = (
        "Relative position, km",
        "The target's position, km",
        "The Sun's direction, °",
        "Steps with other custody, %",
    )
    rows: list[list[Cell]] = [[label] for label in labels]
    for preset, degrees in ORBITS:
        game, rng = make_game("sda_custody_3d", preset), np.random.default_rng(0)
        with offline(), warnings.catch_warnings(action="ignore"):
            found = np.array([compare(game, degrees, rng) for _ in range(PAIRS)])
        for row, samples in zip(rows, found.T, strict=True):
            row.append(estimate(samples))
    header = ["", *(f"`{preset}`, inclined by {degrees:.0f}°" for preset, degrees in ORBITS)]
    return [Table("An episode's largest error", header, rows)]


if __name__ == "__main__":
    show(tables())
