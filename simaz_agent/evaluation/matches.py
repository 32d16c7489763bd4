"""Playing a bank of starts between two entrants."""

import time
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.statistics import Estimate, estimate, seed_blocks
from simaz_agent.limits import MAX_EPISODE_STEPS, MAX_EPISODES, check_steps
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_envs.game import Array, Game, checked_step
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.policy import Player
from simaz_envs.settings import check_count, check_seed

_BATCH = 1024  # Episodes played together. Each batch has its own random stream, whichever rank plays it.
_TRACED_STATES = 200_000
_FIRST_STREAM = 100  # Clear of the streams that training makes from the same seed.


def check_episodes(episodes: int, seeds: int = 1) -> int:
    return check_count("episodes", episodes, low=max(seeds, 2), high=MAX_EPISODES)


def traced(game: Game, states: Array) -> int:
    """How many episodes a trace holds."""
    return min(max((_TRACED_STATES // 100 if states.dtype == object else _TRACED_STATES) // game.max_cycles, 1), _BATCH)


def count_seeds(entrants: list[Entrant]) -> int:
    counts = {len(entrant.versions) for entrant in entrants} - {1}
    if len(counts) > 1:
        raise ValueError(f"agents with several training seeds need equally many, got {sorted(counts)}")
    return max(counts, default=1)


class Move(NamedTuple):
    """One step of the n episodes that are still running."""

    episodes: Array  # [n], rising
    states: Array  # [n, S]
    strategies: list[Array]  # [n, A] for each seat
    actions: list[Array]
    rewards: Array
    terminal: Array


class Arena:
    """One bank of starts. `stream` separates banks that must be independent under one seed.

    With a `critic`, each move's luck is taken out of the returns: what the drawn actions are worth by
    its values, less what the strategies are worth. Luck has mean zero under any critic, so the returns
    stay unbiased, and a good critic removes most of their variance (AIVAT, Burch et al., 2018).
    """

    def __init__(self, game: Game, episodes: int, seed: int, stream: int = 0, critic: Oracle | None = None) -> None:
        self._critic = critic
        self.game, self._key, self._cluster = game, [check_seed(seed), _FIRST_STREAM + stream], join_cluster()
        rng = np.random.default_rng([*self._key, 0])
        check_steps(game, check_episodes(episodes))
        self.starts = game.check_states(game.sample_initial(check_episodes(episodes), rng))
        self.outcomes = [*game.endings(self.starts[:0], np.zeros(0)), "time_out", *game.conditions(self.starts[:1])]
        self.seconds: dict[str, float] = defaultdict(float)
        self.decisions: Counter[str] = Counter()
        self._batches = 0
        self.has_cut_episodes = False  # Whether any has reached `max_cycles`.
        self.trace: list[Move] | None = None  # Set it to a list to have the first episodes recorded.

    def play(self, first: Entrant, second: Entrant, only_seed: int | None = None) -> tuple[Array, dict[str, Array]]:
        """Player 1's discounted returns [N], and each outcome's value per episode [N].

        With `only_seed`, the blocks of the other training seeds stay 0.
        """
        seeds = count_seeds([first, second])
        table = np.zeros((1 + len(self.outcomes), check_episodes(len(self.starts), seeds)))
        for version, block in enumerate(seed_blocks(len(self.starts), seeds)):
            for start in range(block.start, block.stop, _BATCH) if only_seed in (None, version) else ():
                self._batches += 1
                if self._batches % self._cluster.size == self._cluster.rank:
                    rows = slice(start, min(start + _BATCH, block.stop))
                    self._play_batch((first, second), version, rows, table[:, rows])
        table = self._cluster.sum(table)
        outcomes = dict(zip(self.outcomes, table[1:], strict=True))
        self.has_cut_episodes |= bool(outcomes["time_out"].any())
        return table[0], outcomes

    def seat_gains(self, agent: Entrant, opponent: Entrant, only_seed: int | None = None) -> Array:
        """The agent's mean return over both seatings [N]."""
        return (self.play(agent, opponent, only_seed)[0] - self.play(opponent, agent, only_seed)[0]) / 2

    def seat_balanced(self, agent: Entrant, opponent: Entrant) -> Estimate:
        return estimate(self.seat_gains(agent, opponent), count_seeds([agent, opponent]))

    def _luck(self, states: Array, strategies: list[Array], actions: list[Array], rng: np.random.Generator) -> Array:
        payoffs = nash_search(self.game, states, self._critic, NashSettings(queries=1), threads=1, rng=rng).payoffs
        expected = np.einsum("na,nab,nb->n", strategies[0], payoffs, strategies[1])
        return payoffs[np.arange(len(states)), actions[0], actions[1]] - expected

    def _play_batch(self, entrants: tuple[Entrant, Entrant], version: int, rows: slice, table: Array) -> None:
        game, states = self.game, self.starts[rows]
        # Separate streams: a player's draws must say nothing about the other's, or about those of chance.
        *rngs, chance, judging = (np.random.default_rng([*self._key, stream, rows.start]) for stream in range(1, 5))
        players = [
            Player(entrant.versions[version % len(entrant.versions)], seat).begin(len(states), rngs[seat])
            for seat, entrant in enumerate(entrants)
        ]
        returns, outcomes = table[0], dict(zip(self.outcomes, table[1:], strict=True))
        live, lengths, conditions = np.arange(len(states)), np.zeros(len(states)), {}
        for step in range(game.max_cycles):
            if step == MAX_EPISODE_STEPS:
                raise ValueError(f"an episode has passed the limit of {step:,} steps. Lower max_cycles")
            strategies, actions = [], []
            for seat, entrant in enumerate(entrants):
                started = time.perf_counter()
                strategy = players[seat].strategy(states, rngs[seat])
                self.seconds[entrant.name] += time.perf_counter() - started
                self.decisions[entrant.name] += len(states)
                strategies.append(strategy.copy())  # An agent may reuse its array for the other seat.
                actions.append(sample_actions(strategy, rngs[seat]))
            if self._critic:
                returns[live] -= game.discount**step * self._luck(states, strategies, actions, judging)
            for name, flags in (conditions := game.conditions(states)).items():
                outcomes[name][live] += flags
            before, (states, rewards, terminal) = states, checked_step(game, states, actions[0], actions[1], chance)
            if self.trace is not None and rows.start == 0:
                first = slice(np.searchsorted(live, traced(game, before)))
                parts = [own[first].copy() for own in strategies], [own[first] for own in actions]
                self.trace.append(Move(live[first], before[first].copy(), *parts, rewards[first], terminal[first]))
            returns[live] += game.discount**step * rewards
            lengths[live] += 1
            for name, flags in game.endings(states[terminal], rewards[terminal]).items():
                outcomes[name][live[terminal]] = flags
            states, live = states[~terminal], live[~terminal]
            for player in players:
                player.keep(~terminal)
            if not len(live):
                break
        outcomes["time_out"][live] = 1
        for name in conditions:
            outcomes[name] /= lengths
