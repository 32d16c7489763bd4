"""Policy-space response oracles."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simaz_agent.exact.matrices import solve_matrix
from simaz_agent.learners.common.footprint import Footprint
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.common.policy_gradient import PolicyGradient, PolicyGradientSettings, pack_pool, unpack_pool
from simaz_agent.limits import MAX_REPEATS
from simaz_agent.models.network import Network
from simaz_agent.models.population import Population, member_name
from simaz_envs.arrays import Array, draw_columns
from simaz_envs.policies.basic import StrategyFunction
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rollout import self_play
from simaz_envs.settings import setting

_MOST_SPREAD = 2.0  # The standard deviation of a state's logits, on average, when a response begins.
_LEAST_PLAY_SHARE = 1 / 16  # Episodes may end long before a generous time limit.


@dataclass(frozen=True, kw_only=True)
class PSROSettings(PolicyGradientSettings):
    """The schedules of the learning rate and the entropy begin again with each response."""

    learning_rate: float = setting(3e-3, above=0)
    entropy: float = setting(0.1, low=0)
    final_entropy: float = setting(0.02, low=0)
    response_iterations: int = setting(30, low=1, high=MAX_REPEATS)
    table_episodes: int = setting(512, low=1, high=1_000_000)  # For each entry of the payoff table.
    population_size: int = setting(64, low=2, high=1000)  # Beyond it, the oldest of the least used members leaves.
    exploration: float = setting(0.1, low=0, high=1)  # A response's share of games against a uniformly drawn member.


def _response_length(settings: PSROSettings, members: int) -> int:
    """In iterations. The first opponents are weak, so a small budget still gives a population."""
    if members == settings.population_size:
        return settings.response_iterations
    return int(min(2**members, settings.response_iterations))


class _Pairings(Policy):
    """`members` [n, 2] says who plays each seat of each episode."""

    remembers = reads_states = True

    def __init__(self, population: Population, members: Array) -> None:
        self._population, self._members = population, members

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return self._members[:, seat]

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Array) -> Decision:
        return Decision(self._population.strategies(seen.states, seen.seat, memory), memory)


class PSRO(PolicyGradient):
    """The double oracle method, with PPO for its best responses (Lanctot et al., 2017).

    One network holds a round's response for each seat. It has each seat in half of the games, against a member
    that is drawn from the other seat's equilibrium mixture over the payoff table.
    """

    settings_type = PSROSettings
    settings: PSROSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._members = [export_mlp(self.modules.strategy)]  # Untrained, and so nearly uniform.
        self._table = np.full((1, 1), np.nan)  # Player 1's mean returns; NaN until they are played.
        self._mixtures, self._iterations = np.ones((2, 1)), 0  # Those of the response under way.
        self._drawn = np.zeros(self.most_games, dtype=np.int64)  # The opponent in each game.
        solve_matrix(np.eye(2))  # Compiles before the clock starts.

    @classmethod
    def memory_needs(cls, settings: PSROSettings, footprint: Footprint) -> dict[str, float]:
        size = settings.population_size
        return super().memory_needs(settings, footprint) | {
            f"population_size={size:,} copies of the network": 4 * size * footprint.weights(settings.hidden),
            f"table_episodes={settings.table_episodes:,}": sum(
                footprint.rollout(settings.table_episodes, 2 * size).values()
            ),
        }

    @classmethod
    def play_share(cls, setup: Setup, iterations: int) -> float:
        """The rest is for the payoff table, whose episodes grow with the games as play does."""
        settings = setup.settings
        members, pairs, done = 1, 1, 0
        while (done := done + _response_length(settings, members)) <= iterations:
            members = min(members + 1, settings.population_size)
            pairs += 2 * members - 1
        table = pairs * setup.game.max_cycles * settings.table_episodes / settings.parallel_games
        play = iterations * settings.rollout_steps
        return float(max(play / (play + table), _LEAST_PLAY_SHARE))

    def learner_seats(self) -> Array:
        return np.arange(len(self.episodes.states)) % 2 == np.array([[0], [1]])

    def opposing_members(self, seat: int, rng: np.random.Generator) -> Array:
        """Who has that seat in each game in which the response has the other. A new episode draws one."""
        games = np.flatnonzero(~self.learner_seats()[seat])
        fresh = games[(self.episodes.ages[games] == 0) | (self._drawn[games] < 0)]
        share = self.settings.exploration
        mixture = (1 - share) * self._mixtures[seat] + share / len(self._members)
        self._drawn[fresh] = draw_columns(np.tile(mixture, (len(fresh), 1)), rng)
        return self._drawn[games]

    def opponents(self) -> list[StrategyFunction]:
        population = Population(self.game, self._members, self._mixtures)
        return [lambda states, seat, rng: population.strategies(states, seat, self.opposing_members(seat, rng))]

    def pairings(self, members: Array) -> Policy:
        """It plays episode k with `members[k]` [n, 2] in the two seats."""
        return _Pairings(Population(self.game, self._members, self._mixtures), members)

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        started = time.perf_counter()
        length = _response_length(self.settings, len(self._members))
        metrics = super().iterate(self._iterations / length, rng)
        self.play_seconds, self._iterations = time.perf_counter() - started, self._iterations + 1
        self.play_calls = int(metrics["simulator_calls"])
        if self._iterations == length:
            self._admit(export_mlp(self.modules.strategy))
            metrics["simulator_calls"] += self._fill_table(self.calls_left - self.play_calls, rng)
            if not (np.abs(self._table) < 1e300).all():
                raise FloatingPointError("the payoff table is not finite")
            solution = solve_matrix(self._table)
            self._mixtures = np.stack([solution.row_strategy, solution.column_strategy])
            self._drawn[:] = -1
            self._iterations = 0
            self._loosen()
        return metrics | {"members": len(self._members)}

    def _admit(self, response: Network) -> None:
        if len(self._members) == self.settings.population_size:
            del self._members[leaving := int(self._mixtures.sum(axis=0).argmin())]
            self._table = np.delete(np.delete(self._table, leaving, axis=0), leaving, axis=1)
        self._members.append(response)
        self._table = np.pad(self._table, (0, 1), constant_values=np.nan)

    def _loosen(self) -> None:
        """The next response begins from this one. If that were sure of its actions, it would never try another."""
        logits = np.hsplit(self._members[-1](self.policy_inputs()), self.game.num_actions[:1])
        spread = self.cluster.sum(np.array([max(own.std(axis=1).mean() for own in logits)]))[0] / self.cluster.size
        for parameter in self.modules.strategy[-1].parameters():
            parameter.data *= _MOST_SPREAD / max(spread, _MOST_SPREAD)

    def _fill_table(self, most_moves: float, rng: np.random.Generator) -> int:
        """Play the new pairings from shared starts, and count the moves. A small budget gets fewer episodes."""
        game = self.game
        pairs = np.argwhere(np.isnan(self._table))
        share = self.cluster.share(self.settings.table_episodes)
        usual = share * len(self.episodes.states) // self.most_games
        affordable = most_moves / (len(pairs) * game.max_cycles)
        episodes = max(int(min(usual, affordable)), 1)
        starts = np.tile(game.sample_initial(episodes, rng), (len(pairs), 1))
        pairing = np.repeat(np.arange(len(pairs)), episodes)
        policy = self.pairings(pairs[pairing])
        totals = np.zeros(len(pairs))
        moves = 0
        for step in self_play(game, starts, policy, rng):
            totals += game.discount**step.number * np.bincount(pairing[step.episodes], step.rewards, len(pairs))
            moves += len(step.episodes)
            if moves >= most_moves:  # Not even one episode for each pairing fits.
                break
        self._table[tuple(pairs.T)] = self.cluster.sum(totals / episodes) / self.cluster.size
        return moves

    def networks(self) -> dict[str, Network]:
        """Only the members that are ever drawn."""
        export_mlp(self.modules.strategy)  # Refuses a response whose weights are not finite.
        return {
            member_name(k): self._members[member] for k, member in enumerate(np.flatnonzero(self._mixtures.any(axis=0)))
        }

    def networks_to_adopt(self, mixtures: Array | None) -> dict[str, Network]:
        own = super().networks()
        if mixtures is None:
            return own
        count, most = mixtures.shape[1], self.settings.population_size
        if count > most:
            raise ValueError(f"init has {count} members, so population_size must be at least that, got {most}")
        return {"value": own["value"]} | {member_name(index): own["strategy"] for index in range(count)}

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        """A model has no payoff table, so the first response's also plays the members against each other."""
        if mixtures is None:
            self._members = [networks["strategy"]]
        else:
            self._members = [networks[member_name(index)] for index in range(mixtures.shape[1])]
            self._mixtures = mixtures
        self._table = np.full((len(self._members), len(self._members)), np.nan)
        super().adopt({"strategy": self._members[-1], "value": networks["value"]}, None)
        self._loosen()

    def record(self) -> dict[str, Any]:
        return super().record() | {"mixtures": self._mixtures[:, self._mixtures.any(axis=0)].tolist()}

    def arrays(self) -> dict[str, Array]:
        own = {"table": self._table, "mixtures": self._mixtures, "drawn": self._drawn}
        return super().arrays() | own | {"iterations": np.array([self._iterations])} | pack_pool(self._members)

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._table, self._mixtures, self._drawn = arrays["table"], arrays["mixtures"], arrays["drawn"]
        self._iterations = int(arrays["iterations"][0])
        self._members = unpack_pool(arrays, len(self._table), self.settings.hidden)
