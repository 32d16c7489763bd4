"""nash-az: self-play value iteration with exact backups and multi-step targets."""

from typing import Any

import numpy as np

from simaz_agent.models.model import network_oracle
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.training.fitted import FittedLearner
from simaz_agent.training.learner import export_mlp


class NashAZLearner(FittedLearner):
    heads = ("value", "strategy")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._search = NashSettings(queries=self.settings.queries, depth=self.settings.depth)
        # Nearly greedy games reach the end of long lines of best play, wild ones cover mistakes,
        # and games with one player of each kind visit the states to which an exploiter would lead.
        spread, draws = self.settings.exploration_spread, self.start_rng.random((2, len(self.episodes.states)))
        self.exploration = np.minimum(self.settings.exploration * (spread + 1) * draws**spread, 1)  # [2, games]
        # Compiles before the clock starts.
        nash_search(self.game, self.probe, network_oracle(self.game, self.networks()), self._search)

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        game, settings = self.game, self.settings
        oracle = network_oracle(game, {"value": export_mlp(self.modules["value"], game.value_scale)})
        rows, rollout = np.arange(len(self.episodes.states)), []
        for _ in range(settings.rollout_steps):
            states = self.episodes.states
            result = nash_search(game, states, oracle, self._search, threads=self.threads)
            actions, mixtures = self.episodes.explore(result.strategies, self.exploration, rng)
            step = self.episodes.step(actions[0], actions[1], rng)
            ratios = [
                result.strategies[seat][rows, actions[seat]] / mixtures[seat][rows, actions[seat]] for seat in (0, 1)
            ]
            trace = settings.trace_decay * np.minimum(ratios[0] * ratios[1], 1) * ~(step.terminal | step.truncated)
            rollout.append((states, result, trace, step.rewards - result.payoffs[rows, actions[0], actions[1]]))

        # Retrace: the later target corrects the one matrix entry that was played, as far as the
        # equilibrium would have played it.
        target = None
        for states, result, trace, reward_minus_entry in reversed(rollout):
            correction = 0.0 if target is None else trace * (reward_minus_entry + game.discount * target)
            target = result.value + correction
            self.remember(states, result, target)
        return self.effort([result for _, result, _, _ in rollout], len(rollout) * len(rows))
