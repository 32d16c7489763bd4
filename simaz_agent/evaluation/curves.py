"""Strength against fixed opponents, as training or the search budget grows."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.agents import AGENTS, load_agent
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.models.model import load_model
from simaz_agent.records import BudgetPoint, Constants, CurvePoint, Spent
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.game import Game

_SEARCH_BUDGETS = (2, 5, 15, 50, 150)


class Loader(NamedTuple):
    """Builds a benchmark's own agents."""

    game: Game
    threads: int | None
    depth: int | None  # Of every search, in place of its default.

    def __call__(self, name: str, **options: Any) -> Agent:
        limit: Constants = {"depth": self.depth} if self.depth and AGENTS[name].search else {}
        return load_agent(name, self.game, threads=self.threads, **limit, **options)


def curve_arena(game: Game, episodes: int, seed: int) -> Arena:
    return Arena(game, episodes, seed, stream=1)


def curve_opponents(load: Loader) -> list[Entrant]:
    names = ("heuristic" if has_heuristic(load.game) else "random", "sm-mcts")
    return [make_entrant(name, load(name), load.game) for name in names]


def shared_stages(runs: Sequence[Path]) -> list[Path]:
    """Within a run's folder: the snapshots that all `runs` have, and then the final model."""
    return [
        *sorted(set.intersection(*({path.relative_to(run) for path in run.glob("snapshots/*")} for run in runs))),
        Path(),
    ]


def mean_spent(efforts: Sequence[Spent]) -> Spent:
    return {
        "seconds": float(np.mean([effort["seconds"] for effort in efforts])),
        "simulator_calls": float(np.mean([effort["simulator_calls"] for effort in efforts])),
    }


def learning_curves(load: Loader, runs: Mapping[str, Sequence[Path]], episodes: int, seed: int) -> list[CurvePoint]:
    """A point for each agent, opponent and snapshot that all of the agent's runs have."""
    arena = curve_arena(load.game, episodes, seed)
    opponents = curve_opponents(load)
    points: list[CurvePoint] = []
    for name, folders in runs.items():
        for stage in shared_stages(folders):
            models = [load_model(run / stage) for run in folders]
            entrant = make_entrant(name, [load(name, model=one) for one in models], load.game)
            spent = mean_spent([model.metadata["effort"] for model in models])
            for opponent in opponents:
                score = arena.seat_balanced(entrant, opponent).as_score()
                points.append({"agent": name, "opponent": opponent.name, **spent, **score})
    return points


def budget_curves(
    load: Loader, runs: Mapping[str, Sequence[Path]], opponent: str, episodes: int, seed: int
) -> list[BudgetPoint]:
    """A point for each searching agent and budget, against `opponent` at its default budget."""

    def entrant(name: str, **settings: Any) -> Entrant:
        return make_entrant(name, [load(name, model=run, **settings) for run in runs[name]], load.game)

    arena = Arena(load.game, episodes, seed, stream=2)
    fixed = entrant(opponent)
    points: list[BudgetPoint] = []
    for name in runs:
        for queries in _SEARCH_BUDGETS:
            score = arena.seat_balanced(entrant(name, queries=queries), fixed).as_score()
            points.append({"agent": name, "opponent": opponent, "queries": queries, **score})
    return points
