"""Playing a bank of starts between two entrants."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.statistics import Estimate, estimate, reach, seed_blocks
from simaz_agent.limits import MAX_EPISODE_STEPS, MAX_EPISODES, check_steps
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.core.abilities import is_slow
from simaz_envs.kinds import AnyGame
from simaz_envs.rollout import Rollout, Step, Streams
from simaz_envs.settings import check_count, check_seed

_BATCH = 1024  # Episodes played together. Each batch has its own random stream, whichever rank plays it.
_TRACED_STATES = 200_000
_FIRST_STREAM = 100  # Clear of the streams that training makes from the same seed.


def check_episodes(episodes: int, seeds: int = 1) -> int:
    return check_count("episodes", episodes, low=max(seeds, 2), high=MAX_EPISODES)


def traced(game: AnyGame, states: Array) -> int:
    """How many episodes a trace holds."""
    most_states = _TRACED_STATES // 100 if is_slow(game, states) else _TRACED_STATES
    return min(max(most_states // game.max_cycles, 1), _BATCH)


def _first_episodes(step: Step, count: int) -> Step:
    """Copies, so that the rest of the batch can be freed."""
    rows = np.flatnonzero(step.episodes < count)
    return Step(
        number=step.number,
        episodes=step.episodes[rows],
        states=step.states[rows],
        decisions=[decision.take(rows) for decision in step.decisions],
        actions=[own[rows] for own in step.actions],
        next_states=step.next_states[rows],
        rewards=step.rewards[rows],
        terminal=step.terminal[rows],
    )


def count_seeds(entrants: list[Entrant]) -> int:
    counts = {len(entrant.by_seed) for entrant in entrants} - {1}
    if len(counts) > 1:
        raise ValueError(f"agents with several training seeds need equally many, got {sorted(counts)}")
    return max(counts, default=1)


class Arena:
    """One bank of starts. `stream` separates banks that must be independent under one seed.

    With a `critic`, each move's luck is taken out of the returns: what the drawn actions are worth by
    its values, less what the strategies are worth. Luck has mean zero under any critic, so the returns
    stay unbiased, and a good critic removes most of their variance (AIVAT, Burch et al., 2018).
    """

    def __init__(self, game: AnyGame, episodes: int, seed: int, stream: int = 0, critic: Oracle | None = None) -> None:
        self.game: Any = game  # Only a `Game` can have a critic.
        self._critic = critic
        self._cluster = join_cluster()
        self._key = [check_seed(seed), _FIRST_STREAM + stream]
        rng = np.random.default_rng([*self._key, 0])
        check_steps(game, check_episodes(episodes))
        self.starts = game.check_states(game.sample_initial(check_episodes(episodes), rng))
        self.outcomes = [*game.endings(self.starts[:0], np.zeros(0)), "time_out", *game.conditions(self.starts[:1])]
        self.seconds: dict[str, float] = defaultdict(float)
        self.decisions: Counter[str] = Counter()
        self._batches = 0
        self.has_cut_episodes = False  # Whether any has reached `max_cycles`.
        self.trace: list[Step] | None = None  # Set it to a list to have the first episodes recorded.

    def play(self, first: Entrant, second: Entrant) -> tuple[Array, dict[str, Array]]:
        """Player 1's discounted returns [N], and each outcome's value per episode [N]."""
        seeds = count_seeds([first, second])
        totals = np.zeros((1 + len(self.outcomes), check_episodes(len(self.starts), seeds)))
        for seed_index, block in enumerate(seed_blocks(len(self.starts), seeds)):
            for start in range(block.start, block.stop, _BATCH):
                self._batches += 1
                if self._batches % self._cluster.size == self._cluster.rank:
                    rows = slice(start, min(start + _BATCH, block.stop))
                    self._play_batch((first, second), seed_index, rows, totals[:, rows])
        returns, *others = self._cluster.sum(totals)
        outcomes = dict(zip(self.outcomes, others, strict=True))
        self.has_cut_episodes |= bool(outcomes["time_out"].any())
        return returns, outcomes

    def seat_gains(self, agent: Entrant, opponent: Entrant) -> Array:
        """The agent's mean return over both seatings [N]."""
        return (self.play(agent, opponent)[0] - self.play(opponent, agent)[0]) / 2

    def seat_balanced(self, agent: Entrant, opponent: Entrant) -> Estimate:
        gains = self.seat_gains(agent, opponent)
        return estimate(gains, count_seeds([agent, opponent]), reach(gains, gains))

    def _luck(self, step: Step, rng: np.random.Generator) -> Array:
        settings = NashSettings(queries=1)
        payoffs = nash_search(self.game, step.states, self._critic, settings, threads=1, rng=rng).payoffs
        first, second = (decision.strategies for decision in step.decisions)
        expected = np.einsum("na,nab,nb->n", first, payoffs, second)
        return payoffs[np.arange(len(payoffs)), step.actions[0], step.actions[1]] - expected

    def _play_batch(self, entrants: tuple[Entrant, Entrant], seed_index: int, rows: slice, totals: Array) -> None:
        """Fill `totals` [1 + outcomes, n] for the starts in `rows`."""
        game = self.game
        *streams, critic_rng = (np.random.default_rng([*self._key, stream, rows.start]) for stream in range(1, 5))
        players = [entrant.player(seat, seed_index) for seat, entrant in enumerate(entrants)]
        rollout = Rollout(game, self.starts[rows], players, Streams(*streams))

        returns = totals[0]
        outcomes = dict(zip(self.outcomes, totals[1:], strict=True))
        lengths = np.zeros(len(returns))
        conditions: dict[str, Array] = {}
        for step in rollout:
            if step.number == MAX_EPISODE_STEPS:
                raise ValueError(f"an episode has passed the limit of {step.number:,} steps. Lower max_cycles")
            live = step.episodes
            weight = game.discount**step.number
            if self._critic:
                returns[live] -= weight * self._luck(step, critic_rng)
            returns[live] += weight * step.rewards
            lengths[live] += 1
            conditions = game.conditions(step.states)
            for name, flags in conditions.items():
                outcomes[name][live] += flags
            if len(ended := np.flatnonzero(step.terminal)):
                for name, flags in game.endings(step.next_states[ended], step.rewards[ended]).items():
                    outcomes[name][live[ended]] = flags
            if self.trace is not None and rows.start == 0:
                self.trace.append(_first_episodes(step, traced(game, step.states)))

        outcomes["time_out"][rollout.episodes] = 1
        for name in conditions:
            outcomes[name] /= lengths
        for entrant, seconds in zip(entrants, rollout.seconds, strict=True):
            self.seconds[entrant.name] += seconds
            self.decisions[entrant.name] += int(lengths.sum())
