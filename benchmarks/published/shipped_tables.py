"""The manual's tables of the shipped models."""

from itertools import combinations

from benchmarks.published.experiments import EXPERIMENTS
from benchmarks.published.score_tables import pairs_by_game
from benchmarks.published.scores import measured
from benchmarks.published.shipped import (
    BASELINES,
    CONTINUOUS_AGENTS,
    CONTINUOUS_EPISODES,
    DISCRETE_OPPONENT,
    EPISODES,
    RIVALS,
    STORED,
)
from simaz_agent.reports.tables import Cell, Table, format_rows
from simaz_envs import make_game


def baselines(game: str, preset: str) -> list[list[str]]:
    """Player 1's utility, with the row as player 1."""
    against = [measured(STORED / f"{game}-{preset}.csv", "utility", opponent) for opponent in BASELINES]
    rows: list[list[Cell]] = [[f"`{agent}`", *(scores[agent].estimate for scores in against)] for agent in BASELINES]
    return format_rows(Table("", [EXPERIMENTS[game].title, *(f"`{agent}`" for agent in BASELINES)], rows))


def shipped() -> list[list[str]]:
    """Each game has a scale of its own, so each row is rounded on its own."""
    header = ["Over `ppo` on", *(f"`{agent}`" for agent in RIVALS)]
    rows = [header]
    for game in EPISODES:
        for preset in make_game(game).presets:
            scores = measured(STORED / f"{game}-{preset}.csv", "seat_balanced", "ppo")
            cells: list[Cell] = [scores[agent].estimate if agent in scores else "" for agent in RIVALS]
            label = f"{EXPERIMENTS[game].title}, `{preset}`"
            rows.append(format_rows(Table("", header, [[label, *cells]]))[1])
    return rows


def shipped_continuous() -> list[list[str]]:
    pairs = [(agent, DISCRETE_OPPONENT) for agent in CONTINUOUS_AGENTS] + list(combinations(CONTINUOUS_AGENTS, 2))
    return pairs_by_game(pairs, {game: STORED / f"{game}-standard.csv" for game in CONTINUOUS_EPISODES})
