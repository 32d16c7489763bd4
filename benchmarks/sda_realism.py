"""What SDA custody's departures from the physics are worth, and what strong play makes of the game.

Each ± is the half-width of a 95% interval.
"""

import numpy as np

from benchmarks.printing import show
from simaz_agent import cross_play, load_agent
from simaz_agent.evaluation.statistics import Estimate, estimate
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game
from simaz_envs.policies.basic import sample_actions

EPISODES, COASTING_EPISODES = 500, 20_000
# Read noise in every pixel has the variance of a dark current of read_noise² / exposure.
REAL_SENSOR = {"sky_brightness": 22.7, "dark_current": 100.5, "read_noise": 0}


def strong_play(preset: str) -> dict[str, np.ndarray]:
    """Per-episode figures of nash-az in both seats."""
    game, rng = make_game("sda_custody", preset), np.random.default_rng(0)
    agent, states, live = (
        load_agent("nash-az", game, threads=1),
        game.sample_initial(EPISODES, rng),
        np.arange(EPISODES),
    )
    steps, custody, lost, burns = *np.zeros((3, EPISODES)), np.zeros((2, EPISODES))
    for _ in range(game.max_cycles):
        actions = np.array([sample_actions(agent.strategy(states, seat, rng), rng) for seat in (0, 1)])
        steps[live] += 1
        custody[live] += game.conditions(states)["custody"]
        burns[:, live] += actions != game.action_names.index("coast")
        states, rewards, ended = game.step(states, *actions)
        lost[live[ended]] = game.endings(states[ended], rewards[ended])["target_lost"]
        states, live = states[~ended], live[~ended]
    share = custody.sum() / steps.sum()
    return {
        "Steps with custody, %": 100 * (share + (custody - share * steps) / steps.mean()),  # The error of a ratio.
        "The observer's Δv, km/s": burns[0] * game.config.observer_burn / 1e3,
        "The target's Δv, km/s": burns[1] * game.config.target_burn / 1e3,
        "Episodes in which the target crashes or flies too high, %": 100 * lost,
    }


def coasting_utility(preset: str, **settings: float) -> Estimate:
    results = cross_play(make_game("sda_custody", preset, **settings), ["heuristic"], episodes=COASTING_EPISODES)
    return results.utility("heuristic", "heuristic")


def tables() -> list[Table]:
    presets = ("standard", "paper")
    played = [strong_play(preset) for preset in presets]
    rows: list[list[Cell]] = [[measure, *(estimate(own[measure]) for own in played)] for measure in played[0]]
    sensors: list[list[Cell]] = [
        ["The sensor of `standard`", coasting_utility("standard")],
        ["A real sky and read noise", coasting_utility("standard", **REAL_SENSOR)],
    ]
    return [
        Table("`nash-az` in both seats", ["", *(f"`{preset}`" for preset in presets)], rows),
        Table("If neither burns", ["", "The observer's utility"], sensors),
    ]


if __name__ == "__main__":
    show(tables())
