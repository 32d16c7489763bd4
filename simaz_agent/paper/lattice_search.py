"""The paper's claims about search and regret transfer, put to the NashConv of the solved lattice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from tqdm import tqdm

from simaz_agent.agents import load_agent
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.leaderboard import SAMPLED, UNTRAINED, over_seeds
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.exact.solution import solve
from simaz_agent.exploitability.asking import Answers
from simaz_agent.exploitability.exact_response import between_estimates, exact_nash_conv
from simaz_agent.models.model import Model, load_model
from simaz_agent.records import NashConvMeasurement
from simaz_agent.reports.tables import Cell, Table
from simaz_agent.search.forest import count_threads
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_envs import fold
from simaz_envs.arrays import Array
from simaz_envs.game import Game

QUERIES, DEPTHS = (4, 16, 64, 256), (1, 2, 5)
MASSES = (2.5, 25.0)
_PAPER = MCTSSettings(prior_mass=2.5)
_PARTS = {"regrets": (1, 0, 0), "strategies": (0, 1, 0), "counts and value": (0, 0, 1), "all three": (1, 1, 1)}
_GROUPS = 4  # Of independent answers. A search with few queries is noisier and cheaper, so each holds more of them.


class SearchStudy:
    """The NashConv of SM-MCTS-AP on the networks of several training seeds. It searches the folded game."""

    def __init__(self, game: Game, models: Sequence[str | Path | Model], seed: int, threads: int | None) -> None:
        self._game, self._seed, self._threads = fold(game), seed, count_threads(threads)
        loaded = [model if isinstance(model, Model) else load_model(model) for model in models]
        for model in loaded:
            load_agent("sm-az", game, model=model)  # Refuses a model of another game or learner.
        self._solution = solve(self._game, threads=threads)
        self._states = self._solution.enumeration.states_at(np.arange(self._solution.num_states))
        self._oracles = [self._tabulated(model.oracle(game)) for model in loaded]
        self._entrant = make_entrant("sm-az", "random", self._game)  # Only its name and its seats count.

    def _tabulated(self, oracle: Oracle) -> Oracle:
        """Each state is searched many times, so the networks are evaluated once."""
        tables = [part(self._states) for part in (oracle.value, oracle.regret, oracle.strategy) if part]
        index_of = self._solution.enumeration.index_of
        return Oracle(*(lambda states, table=table: table[index_of(states)] for table in tables))

    def _measure(self, oracle: Oracle, settings: MCTSSettings, rng: np.random.Generator) -> NashConvMeasurement:
        repeats = max(round((QUERIES[-1] / settings.queries) ** 0.5), 1)
        search = partial(sm_mcts, self._game, self._states, rng, oracle, settings, threads=self._threads)

        def summed_strategies() -> Array:
            """[2, states, A]"""
            return np.sum([search().strategies for _ in range(repeats)], axis=0)

        groups = [summed_strategies() for _ in range(_GROUPS)]
        answers = [Answers([group[seat] for group in groups], is_proven=True) for seat in (0, 1)]
        samples = _GROUPS * repeats
        found = exact_nash_conv(self._solution, self._entrant, samples, 0, self._threads, False, False, answers)
        return {"kind": SAMPLED, **between_estimates(found).as_score(), "seconds_per_decision": 0.0}

    def nash_convs(self, searches: Sequence[MCTSSettings]) -> dict[MCTSSettings, Estimate]:
        """Over the seeds. On one seed, all searches begin with the same random draws."""
        found = {}
        for settings in tqdm(searches, "searching every state", delay=1):
            by_seed = [
                self._measure(oracle, settings, np.random.default_rng([self._seed, index]))
                for index, oracle in enumerate(self._oracles)
            ]
            found[settings] = Estimate.of(over_seeds("sm-az", by_seed, UNTRAINED, is_final=True))
        return found


def _heading(game: Game, models: Sequence[object]) -> str:
    seeds = f"the networks of {len(models)} training seeds" if len(models) > 1 else "one model's networks"
    return f"Dubins Grid, {game.preset} preset, with {seeds} and an exploration of {_PAPER.exploration:g} in search."


def search_budget(
    game: Game, models: Sequence[str | Path | Model], seed: int, threads: int | None, out: Path | None
) -> tuple[str, list[Table]]:
    kinds = {
        f"depth {depth}, {label}": replace(_PAPER, depth=depth, prior_mass=mass)
        for depth in DEPTHS
        for label, mass in (("no transfer", 0.0), ("transfer", _PAPER.prior_mass))
    }
    searches = [replace(kind, queries=queries) for kind, queries in product(kinds.values(), QUERIES)]
    found = SearchStudy(game, models, seed, threads).nash_convs(searches)
    scores = {name: [found[replace(kind, queries=queries)] for queries in QUERIES] for name, kind in kinds.items()}
    if out:
        from simaz_agent.reports.plots import Point, line_chart

        series = {name: [Point(*point) for point in zip(QUERIES, own, strict=True)] for name, own in scores.items()}
        figure = line_chart(series, "simulations", "SM-AZ on the solved lattice", {}, is_nash_conv=True)
        figure.savefig(out / "search_budget.png", dpi=130)
    rows: list[list[Cell]] = [[name, *own] for name, own in scores.items()]
    return _heading(game, models), [Table("NashConv by simulations", ["", *map(str, QUERIES)], rows)]


def transfer_parts(
    game: Game, models: Sequence[str | Path | Model], seed: int, threads: int | None
) -> tuple[str, list[Table]]:
    searches = {"nothing": [replace(_PAPER, prior_mass=0.0)] * len(MASSES)}
    for name, (regret, strategy, count) in _PARTS.items():
        weighted = replace(_PAPER, regret_weight=regret, strategy_weight=strategy, count_weight=count)
        searches[name] = [replace(weighted, prior_mass=mass) for mass in MASSES]
    distinct = list(dict.fromkeys(settings for own in searches.values() for settings in own))
    found = SearchStudy(game, models, seed, threads).nash_convs(distinct)
    rows: list[list[Cell]] = [[name, *(found[settings] for settings in own)] for name, own in searches.items()]
    title = f"NashConv with {_PAPER.queries} simulations at depth {_PAPER.depth}"
    return _heading(game, models), [Table(title, ["transferred", *(f"prior_mass={mass:g}" for mass in MASSES)], rows)]
