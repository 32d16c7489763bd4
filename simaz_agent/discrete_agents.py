"""The kinds of built-in agent that play a discrete game."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.models.model import seat_strategy
from simaz_agent.models.population import Population
from simaz_agent.search.forest import SearchResult, count_threads, nodes_per_tree
from simaz_agent.search.nash import NashSettings
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings
from simaz_envs.arrays import Array
from simaz_envs.core.checked import checked_fold
from simaz_envs.core.seats import check_seat
from simaz_envs.game import Game
from simaz_envs.policies.basic import built_in_policy
from simaz_envs.policies.policy import PolicyInput

_POLICY_CHUNK = 16_384  # States for one thread at a time.


class ScriptedAgent(Agent):
    def __init__(self, game: Game, seed: int, name: str) -> None:
        super().__init__(game, seed, {"agent": name})
        self._policy = built_in_policy(name, game)
        self.is_symmetric = name == "random"

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        seen = PolicyInput(self.game, check_seat(seat), self.game.check_states(states))
        return self._policy.decide(seen, rng, None).strategies

    def _draws_in(self, most_outcomes: int) -> bool | None:
        return False if self.options["agent"] == "random" else None


class PolicyAgent(Agent):
    has_own_model = False  # Whether its oracle is a `Model`, and no code of the user's.

    def __init__(self, game: Game, seed: int, options: Mapping[str, Any], oracle: Oracle, threads: int | None) -> None:
        super().__init__(game, seed, options)
        self.oracle, self._threads = oracle, threads

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        states = self.game.check_states(states)
        seat = check_seat(seat)

        def decide(own: Array) -> Array:
            assert self.oracle.strategy is not None
            return seat_strategy(self.game, own, self.oracle.strategy(own), seat)

        if len(states) <= _POLICY_CHUNK or not self.game.thread_safe:
            return decide(states)
        with ThreadPoolExecutor(count_threads(self._threads)) as pool:
            chunks = np.split(states, range(_POLICY_CHUNK, len(states), _POLICY_CHUNK))
            return np.concatenate(list(pool.map(decide, chunks)))

    def _draws_in(self, most_outcomes: int) -> bool | None:
        return False if self.has_own_model else None


class PopulationAgent(Agent):
    """Its memory is the member [n] that plays each episode."""

    def __init__(self, game: Game, seed: int, options: Mapping[str, Any], population: Population) -> None:
        super().__init__(game, seed, options)
        self._population = population

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return self._population.draw(n, check_seat(seat), rng)

    def all_initial_memories(self, seat: int) -> tuple[Array, Array]:
        shares = self._population.mixtures[check_seat(seat)]
        return np.arange(len(shares)), shares

    def strategy(self, states: Array, seat: int, rng: np.random.Generator, memory: Array | None = None) -> Any:
        if memory is None:
            raise ValueError("this agent has a memory: pass that of initial_memory(n, seat, rng) as a fourth argument")
        return self._population.strategies(self.game.check_states(states), check_seat(seat), memory), memory


class SearchAgent(Agent):
    has_own_model = False

    def __init__(
        self,
        game: Game,
        seed: int,
        options: Mapping[str, Any],
        oracle: Oracle,
        search: Any,
        settings: MCTSSettings | NashSettings,
        threads: int | None,
    ) -> None:
        super().__init__(game, seed, {**options, **settings.as_dict()})
        self.oracle, self.settings, self._threads = oracle, settings, threads
        self._search = search
        nodes_per_tree(game, settings.queries, settings.depth, settings.outcomes)  # Refuses an oversized search now.
        count_threads(threads)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        seat = check_seat(seat)
        return self.search(states, rng).strategies[seat]

    def _draws_in(self, most_outcomes: int) -> bool | None:
        settings = self.settings
        if isinstance(settings, MCTSSettings) or settings.seconds or most_outcomes > settings.outcomes:
            return True
        return False if self.has_own_model else None

    def search(self, states: Array, rng: np.random.Generator) -> SearchResult:
        run = partial(self._search.run, self.game, rng=rng, oracle=self.oracle, settings=self.settings)
        if not self.is_symmetric:
            return run(states, threads=self._threads)
        # Unfolded, ties would break differently in mirror images.
        states, rows, columns = checked_fold(self.game, self.game.check_states(states))
        found = run(states, threads=self._threads)
        each = np.arange(len(states))[:, None]
        return found._replace(
            strategies=(found.strategies[0][each, rows], found.strategies[1][each, columns]),
            regrets=(found.regrets[0][each, rows], found.regrets[1][each, columns]),
            payoffs=found.payoffs[each[:, :, None], rows[:, :, None], columns[:, None, :]],
        )
