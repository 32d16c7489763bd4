"""An agent's NashConv in a solved game: exact, sampled or from below, as the agent allows."""

import copy
import time
from typing import Any

import numpy as np

from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.leaderboard import EXACT, LOWER_BOUND, SAMPLED
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.exact.sequence_form.size import NoSequenceForm
from simaz_agent.exact.sequence_form.tree import SequenceForm
from simaz_agent.exact.solution import Solution, solve
from simaz_agent.exploitability.asking import default_samples
from simaz_agent.exploitability.exact_response import between_estimates, exact_nash_conv
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.exploitability.history_asking import default_set_samples
from simaz_agent.exploitability.history_response import history_nash_conv
from simaz_agent.exploitability.result import Exploitability
from simaz_agent.learners.common.episodes import random_play_states
from simaz_agent.records import NashConvMeasurement
from simaz_agent.search.forest import count_threads
from simaz_agent.training.config import Budget
from simaz_envs import fold
from simaz_envs.core.abilities import is_slow
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame

_LEAST_SAMPLES = 4  # Of a random agent's answer in each state.
_TIMED_STATES = {False: 1024, True: 16}  # By whether the game is slow.


def _as_measured(found: Exploitability) -> tuple[str, Estimate]:
    return EXACT if found.is_exact else SAMPLED, between_estimates(found)


class NashConvMeter:
    """Measures agents on one finite game. A symmetric agent has the same NashConv on the smaller, folded game."""

    def __init__(self, game: AnyGame, threads: int | None, progress: bool) -> None:
        self._game: Any = game  # A benchmark of a continuous game measures nothing here.
        self._threads, self._progress = threads, progress
        self._solutions: dict[bool, Solution] = {}
        self._forms: list[SequenceForm] = []  # At most one.

    def with_threads(self, threads: int) -> "NashConvMeter":
        """The two share their solutions."""
        meter = copy.copy(self)
        meter._threads = threads
        return meter

    def prepare(self) -> None:
        """Do the work that all measurements share, or say why the game is unfit."""
        if self.quickest_solution() is None:
            self._sequence_form()

    def quickest_solution(self) -> Solution | None:
        """None in a hidden game, whose states have no values."""
        return None if isinstance(self._game, HiddenGame) else self._solution(self._game.symmetry is not None)

    def _sequence_form(self) -> SequenceForm:
        if not self._forms:
            self._forms.append(SequenceForm(self._game))
        return self._forms[0]

    def _is_short(self) -> bool:
        """Whether a fully observed game's histories can be listed, and give the same game as its solution does."""
        try:
            return not self._sequence_form().is_cut
        except NoSequenceForm:
            return False

    def _solution(self, is_folded: bool) -> Solution:
        if is_folded not in self._solutions:
            game = fold(self._game) if is_folded else self._game
            self._solutions[is_folded] = solve(game, threads=self._threads, progress=self._progress)
        return self._solutions[is_folded]

    def measure(self, entrant: Entrant, seed: int, bound_budget: Budget | None = None) -> NashConvMeasurement:
        """For an agent with both seats and one training seed. One with a memory needs `bound_budget`."""
        seconds = self._seconds_per_decision(entrant)
        if isinstance(self._game, HiddenGame) or (entrant.remembers and self._is_short()):
            form = self._sequence_form()
            kind, score = _as_measured(
                history_nash_conv(form, entrant, default_set_samples(form), seed, self._progress, None)
            )
        elif entrant.remembers:
            kind, score = self._lower_bound(entrant, seed, bound_budget)
        else:
            kind, score = self._exact(entrant, seed)
        return {"kind": kind, **score.as_score(), "seconds_per_decision": seconds}

    def _lower_bound(self, entrant: Entrant, seed: int, budget: Budget | None) -> tuple[str, Estimate]:
        assert budget is not None
        bound = exploit(self._game, entrant, **budget.as_dict(), seed=seed, threads=self._threads)
        assert bound.nash_conv
        return LOWER_BOUND, bound.nash_conv

    def _exact(self, entrant: Entrant, seed: int) -> tuple[str, Estimate]:
        solution = self._solution(self._game.symmetry is not None and entrant.is_symmetric)
        threads = count_threads(self._threads)
        samples = default_samples(solution, _LEAST_SAMPLES)
        found = exact_nash_conv(solution, entrant, samples, seed, threads, self._progress, explain=False)
        return _as_measured(found)

    def _seconds_per_decision(self, entrant: Entrant) -> float:
        rng = np.random.default_rng(0)
        times = []
        count = _TIMED_STATES[is_slow(self._game, self._game.sample_initial(1, rng))]
        states = random_play_states(self._game, count, rng, most_moves=10)[0]
        for seat in (0, 0, 1):  # The first may compile.
            player = entrant.player(seat).begin(count, rng)
            started = time.perf_counter()
            player.decide(states, rng)
            times.append(time.perf_counter() - started)
        return float(np.mean(times[1:])) / count
