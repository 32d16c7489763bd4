"""A benchmark's NashConv, for each agent, seed and stage of training."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.folder import BenchmarkFolder
from simaz_agent.evaluation.curves import Loader, mean_spent, shared_stages
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.leaderboard import EXACT, LOWER_BOUND, SAMPLED, UNTRAINED, over_seeds
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.exact.solution import Solution, solve
from simaz_agent.exploitability.asking import default_samples
from simaz_agent.exploitability.exact_response import exact_nash_conv
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.learners.common.episodes import random_play_states
from simaz_agent.records import NashConvMeasurement, NashConvPoint
from simaz_agent.search.forest import count_threads
from simaz_agent.storage import read_json
from simaz_agent.training.clock import SNAPSHOT_PROGRESS
from simaz_envs import fold
from simaz_envs.core.abilities import is_slow
from simaz_envs.game import Game

_LEAST_SAMPLES = 4  # Of a random agent's answer in each state.
_TIMED_STATES = {False: 1024, True: 16}  # By whether the game is slow.


class NashConvMeter:
    """Measures agents on one finite game. A symmetric agent has the same NashConv on the smaller, folded game."""

    def __init__(self, game: Game, bound_minutes: float, threads: int | None, progress: bool) -> None:
        self._game, self._bound_minutes, self._threads, self._progress = game, bound_minutes, threads, progress
        self._solutions: dict[bool, Solution] = {}
        self.quickest_solution()  # Refuses an unfit game before any training.

    def quickest_solution(self) -> Solution:
        return self._solution(self._game.symmetry is not None)

    def _solution(self, is_folded: bool) -> Solution:
        if is_folded not in self._solutions:
            game = fold(self._game) if is_folded else self._game
            self._solutions[is_folded] = solve(game, threads=self._threads, progress=self._progress)
        return self._solutions[is_folded]

    def _doubts(self, agent: Agent) -> list[str]:
        """What keeps its figure from being exact. A stored part that did not allow for that is measured again."""
        solution = self.quickest_solution()
        doubts = {
            "sampled starts": solution.starts.draws,
            "merged states": not solution.enumeration.is_proven,
            "sampling error": agent._draws_in(solution.enumeration.most_outcomes),
        }
        return [name for name, holds in doubts.items() if holds]

    def stages(self, entrant: Entrant, searches: bool = False) -> Sequence[int]:
        """The snapshots to measure, from 1: fewer where each takes long."""
        if searches:
            return (3,)
        return (2, 4) if entrant.remembers else range(1, len(SNAPSHOT_PROGRESS) + 1)

    def measure(self, entrant: Entrant, seed: int) -> NashConvMeasurement:
        """For an agent with both seats and one training seed."""
        seconds = self._seconds_per_decision(entrant)
        kind, score = self._nash_conv(entrant, seed)
        return {"kind": kind, **score.as_score(), "seconds_per_decision": seconds}

    def _nash_conv(self, entrant: Entrant, seed: int) -> tuple[str, Estimate]:
        if entrant.remembers:
            bound = exploit(self._game, entrant, minutes=self._bound_minutes, seed=seed, threads=self._threads)
            assert bound.nash_conv
            return LOWER_BOUND, bound.nash_conv
        solution = self._solution(self._game.symmetry is not None and entrant.is_symmetric)
        threads = count_threads(self._threads)
        samples = default_samples(solution, _LEAST_SAMPLES)
        found = exact_nash_conv(solution, entrant, samples, seed, threads, self._progress, explain=False)
        assert found.nash_conv and found.exact
        score, cautious = found.nash_conv, found.exact["cautious"]
        if cautious is None:
            return EXACT if found.is_exact else SAMPLED, score
        half = (score.mean - cautious) / 2  # The truth lies between the two.
        return SAMPLED, score._replace(mean=cautious + half, interval=score.interval - half)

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

    def trained(
        self, folder: BenchmarkFolder, load: Loader, runs: Mapping[str, Sequence[Path]], seed: int
    ) -> list[NashConvPoint]:
        """The points of the built-in learners. Each measurement is stored as a part."""
        points = []
        for algo, folders in runs.items():
            for suffix, settings in _variants(algo, load).items():
                name = algo + suffix
                searches = bool(AGENTS[algo].search and not settings)
                wanted = self.stages(make_entrant(name, load(algo, model=folders[0]), self._game), searches)
                for stage in shared_stages(folders):
                    if stage.name and int(stage.name) not in wanted:
                        continue
                    measured, efforts = [], []
                    for own_seed, run in enumerate(folders, seed):
                        model = read_json("model", run / stage / "model.json")
                        agent = load(algo, model=run / stage, **settings)
                        label = f"nash-conv-{run.name}-{stage.name or 'final'}"
                        measured.append(self._measure_once(folder, label, name, agent, model, own_seed))
                        efforts.append(model["effort"])
                    points.append(over_seeds(name, measured, mean_spent(efforts), is_final=not stage.name))
        return points

    def _measure_once(
        self, folder: BenchmarkFolder, label: str, name: str, agent: Agent, model: Mapping[str, Any], seed: int
    ) -> NashConvMeasurement:
        entrant = make_entrant(name, agent, self._game)
        options = agent.options | {"model": model["sha256"]}
        inputs = [options, model.get("mixtures"), entrant.remembers and self._bound_minutes, *self._doubts(agent)]
        return folder.part(label, inputs, partial(self.measure, entrant, seed))

    def given(self, entrants: Mapping[str, Entrant], seed: int) -> list[NashConvPoint]:
        """The points of agents that did not train here. One that has a single seat has no NashConv."""
        points = []
        for name, entrant in entrants.items():
            if len(entrant.seats) == 2:
                measured = [self.measure(entrant.one_seed(index), seed) for index in range(len(entrant.by_seed))]
                points.append(over_seeds(name, measured, UNTRAINED, is_final=True))
        return points


def _variants(algo: str, load: Loader) -> dict[str, Mapping[str, Any]]:
    """The settings of the learner's agent as it is, and at its smallest useful search, by the end of their names."""
    search = AGENTS[algo].search
    if not (search and search.cheapest) or load.depth == 1:
        return {"": {}}
    return {"": {}, ":" + ",".join(f"{key}={value}" for key, value in search.cheapest.items()): search.cheapest}
