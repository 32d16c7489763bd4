"""SM-AZ by self-play (the paper's Algorithm A3), and SM-AZ-mu on a fixed distribution (Algorithm 2)."""

import copy
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import torch

from simaz_agent.models.model import network_oracle
from simaz_agent.search.forest import SearchResult
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.training.episodes import Episodes
from simaz_agent.training.fitted import FittedLearner
from simaz_agent.training.learner import export_mlp, interpolate
from simaz_agent.training.replay import Replay
from simaz_envs.game import Array, Game, legal_masks
from simaz_envs.policies.basic import sample_actions, uniform

StateSampler: TypeAlias = Callable[[int, np.random.Generator], Array]


class SMAZLearner(FittedLearner):
    heads = ("value", "regret", "strategy")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # Training never transfers, so the averaged oracle only needs the value network.
        self.modules["averaged_value"] = copy.deepcopy(self.modules["value"]).requires_grad_(False)
        self._searcher(0.0)(self.probe, self.start_rng)  # Compiles before the clock starts.

    def _searcher(self, exploration: float) -> Callable[[Array, np.random.Generator], SearchResult]:
        value = export_mlp(self.modules["averaged_value"], self.game.value_scale)
        oracle = network_oracle(self.game, {"value": value})
        search = MCTSSettings(queries=self.settings.queries, depth=self.settings.depth, exploration=exploration)
        return lambda states, rng: sm_mcts(self.game, states, rng, oracle, search, threads=self.threads)

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        exploration = interpolate(self.settings.exploration, self.settings.final_exploration, progress)
        search, results = self._searcher(exploration), []
        for _ in range(self.settings.rollout_steps):
            results.append(result := search(self.episodes.states, rng))
            self.remember(self.episodes.states, result, result.value)
            actions, _ = self.episodes.explore(result.strategies, exploration, rng)
            self.episodes.step(actions[0], actions[1], rng)
        return self.effort(results, len(results) * len(self.episodes.states)) | {"exploration": exploration}

    def fit(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        metrics = super().fit(progress, rng)
        with torch.no_grad():
            pairs = zip(self.modules["averaged_value"].parameters(), self.modules["value"].parameters(), strict=True)
            for averaged, latest in pairs:
                averaged.lerp_(latest, 1 - self.settings.ema_decay)
        return metrics


class SMAZMuLearner(SMAZLearner):
    """Fitted depth-D minimax value iteration. Each iteration fits only its own fresh sample."""

    def __init__(self, *arguments: Any, sample_states: StateSampler | None) -> None:
        super().__init__(*arguments)
        self.sample_states = sample_states
        self.replay = Replay(len(self.episodes.states) * self.settings.rollout_steps, self.replay.widths)

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        exploration = interpolate(self.settings.exploration, self.settings.final_exploration, progress)
        count = len(self.episodes.states) * self.settings.rollout_steps
        if self.sample_states is None:
            states, moves = random_play_states(self.game, count, rng)
        else:
            states, moves = self.game.check_states(self.sample_states(count, rng)), 0
            if len(states) != count:
                raise ValueError(f"sample_states was asked for {count} states and returned {len(states)}")
        result = self._searcher(exploration)(states, rng)
        self.remember(states, result, result.value)
        return self.effort([result], moves) | {"exploration": exploration}


def random_play_states(game: Game, count: int, rng: np.random.Generator) -> tuple[Array, int]:
    """Independent states, each after a uniform number of random moves with restarts. Also counts the moves."""
    episodes = Episodes(game, count, rng)
    episodes.ages[:] = 0
    stops, states = rng.integers(game.max_cycles, size=count), episodes.states.copy()
    for move in range(1, stops.max() + 1):
        actions = [sample_actions(uniform(legal), rng) for legal in legal_masks(game, episodes.states)]
        episodes.step(actions[0], actions[1], rng)
        states = np.where((stops == move)[:, None], episodes.states, states)
    return states, int(stops.max()) * count
