"""nash-az in a continuous game: it plays on the default grid, and learns values that are refined beyond it."""

from dataclasses import dataclass

import numpy as np

from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.nash_az import NashAZ, NashAZSettings
from simaz_agent.models.model import network_oracle
from simaz_agent.search.double_oracle import DoubleOracleSettings, most_moves, search_from
from simaz_agent.search.forest import SearchResult
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.settings import setting

_CANDIDATES, _REFINEMENTS = 6, 2  # Targets are many, and their errors average out.


@dataclass(frozen=True, kw_only=True)
class ContinuousNashAZSettings(NashAZSettings):
    rounds: int = setting(1, low=0, high=1_000)  # Of best replies for each target. With 0 it learns the grid's values.


def _refinement(settings: ContinuousNashAZSettings) -> DoubleOracleSettings:
    shared = {name: getattr(settings, name) for name in ("rounds", "queries", "depth", "outcomes")}
    return DoubleOracleSettings(candidates=_CANDIDATES, refinements=_REFINEMENTS, **shared)


class ContinuousNashAZ(NashAZ):
    settings_type = ContinuousNashAZSettings
    settings: ContinuousNashAZSettings

    def __init__(self, setup: Setup) -> None:
        self._grid = setup.game
        self._refining_calls = 0  # In this iteration.
        super().__init__(setup)

    @classmethod
    def check(cls, setup: Setup) -> None:
        super().check(setup)
        if setup.settings.rounds and setup.settings.tremble:
            raise ValueError("tremble changes the values of the grid's matrix, so it needs rounds=0")

    @classmethod
    def most_calls_per_game(cls, setup: Setup) -> int:
        own = setup.settings
        refining = own.rollout_steps * most_moves(setup.game, _refinement(own)) if own.rounds else 0
        return super().most_calls_per_game(setup) + refining

    def _oracle(self) -> Oracle:
        if not self.settings.rounds:
            return super()._oracle()
        # The successors of a reply are not folded, so the oracle does that.
        value = export_mlp(self.modules["value"], self.game.value_scale)
        return network_oracle(self._grid, {"value": value}, folds=bool(self.symmetry))

    def search(self, states: Array, oracle: Oracle, threads: int | None, rng: np.random.Generator) -> SearchResult:
        result = super().search(states, oracle, threads, rng)
        if not self.settings.rounds:
            return result
        refined = search_from(self._grid, states, oracle, _refinement(self.settings), threads, rng)
        self._refining_calls += refined.simulator_calls
        return result._replace(value=refined.value)

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        self._refining_calls = 0
        metrics = super().iterate(progress, rng)
        return metrics | {"simulator_calls": metrics["simulator_calls"] + self._refining_calls}
