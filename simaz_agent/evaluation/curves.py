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
from simaz_envs.game import Game, has_heuristic

_SEARCH_BUDGETS = (2, 5, 15, 50, 150)


class Loader(NamedTuple):
    """Builds a benchmark's own agents."""

    game: Game
    threads: int | None
    depth: int | None  # Of every search, in place of its default.

    def __call__(self, name: str, **options: Any) -> Agent:
        limit: dict[str, Any] = {"depth": self.depth} if self.depth and AGENTS[name].search else {}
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


def learning_curves(load: Loader, runs: Mapping[str, Sequence[Path]], episodes: int, seed: int) -> list[dict[str, Any]]:
    """A point for each agent, opponent and snapshot that all of the agent's runs have."""
    arena, opponents, points = curve_arena(load.game, episodes, seed), curve_opponents(load), []
    for name, folders in runs.items():
        for stage in shared_stages(folders):
            models = [load_model(run / stage) for run in folders]
            entrant = make_entrant(name, [load(name, model=one) for one in models], load.game)
            spent = {
                key: float(np.mean([model.metadata["effort"][key] for model in models]))
                for key in ("seconds", "simulator_calls")
            }
            for opponent in opponents:
                score = arena.seat_balanced(entrant, opponent)._asdict()
                points.append({"agent": name, "opponent": opponent.name, **spent, **score})
    return points


def budget_curves(
    load: Loader, runs: Mapping[str, Sequence[Path]], opponent: str, episodes: int, seed: int
) -> list[dict[str, Any]]:
    """A point for each searching agent and budget, against `opponent` at its default budget."""

    def entrant(name: str, **settings: Any) -> Any:
        return make_entrant(name, [load(name, model=run, **settings) for run in runs[name]], load.game)

    arena, fixed = Arena(load.game, episodes, seed, stream=2), entrant(opponent)
    return [
        {"agent": name, "opponent": opponent, "queries": queries}
        | arena.seat_balanced(entrant(name, queries=queries), fixed)._asdict()
        for name in runs
        for queries in _SEARCH_BUDGETS
    ]
