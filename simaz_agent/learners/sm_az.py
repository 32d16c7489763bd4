"""SM-AZ by self-play (the paper's Algorithm A3), and SM-AZ-mu on a fixed distribution (Algorithm 2)."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import torch

from simaz_agent.learners.common.episodes import random_play_states
from simaz_agent.learners.common.fitted import FittedLearner, FittedSettings
from simaz_agent.learners.common.learner import Setup, interpolate
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.common.replay_buffer import ReplayBuffer
from simaz_agent.limits import MAX_DEPTH, MAX_EPISODE_STEPS, MAX_QUERIES
from simaz_agent.models.model import network_oracle
from simaz_agent.models.network import Network
from simaz_agent.search.forest import SearchResult
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.search.sm_mcts_lanes import compile_lanes
from simaz_envs.arrays import Array
from simaz_envs.checks.verify import verify_for_search
from simaz_envs.settings import check_real, setting

_SAME = "same"


def _share_or_same(name: str, value: object) -> float | str:
    if not isinstance(value, str):
        return check_real(name, value, low=0, high=1)
    if value.strip().lower() != _SAME:
        raise ValueError(f"{name} must be a number from 0 to 1, or {_SAME!r} for that of self-play, got {value!r}")
    return _SAME


@dataclass(frozen=True, kw_only=True)
class SMAZSettings(FittedSettings):
    queries: int = setting(100, low=2, high=MAX_QUERIES)
    depth: int = setting(1, low=1, high=MAX_DEPTH)
    exploration: float = setting(0.3, low=0, high=1)  # Of self-play; falls linearly.
    final_exploration: float = setting(0.1, low=0, high=1)
    search_exploration: float | str = setting(0.02, convert=_share_or_same)  # Or the same as in self-play.
    ema_decay: float = setting(0.0, low=0, below=1)  # Per iteration; 0 turns the averaged oracle off.
    regret_loss_weight: float = setting(0.1, low=0)


class SMAZ(FittedLearner):
    """Simultaneous AlphaZero (Becker and Sunberg): networks fitted to SM-MCTS-AP at self-play states."""

    settings_type, heads = SMAZSettings, ("value", "regret", "strategy")
    settings: SMAZSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        # Training never transfers, so the averaged oracle only needs the value network.
        self.modules["averaged_value"] = copy.deepcopy(self.modules["value"]).requires_grad_(False)
        self._searcher(0.0)(self.probe, self.start_rng)  # Compiles before the clock starts.
        if self.settings.depth == 1:
            compile_lanes()

    def _searcher(self, exploration: float) -> Callable[[Array, np.random.Generator], SearchResult]:
        """`exploration` is that of self-play at present."""
        value = export_mlp(self.modules["averaged_value"], self.game.value_scale)
        oracle = network_oracle(self.game, {"value": value})
        own = self.settings
        if not isinstance(own.search_exploration, str):
            exploration = own.search_exploration
        search = MCTSSettings(queries=own.queries, depth=own.depth, exploration=exploration, outcomes=own.outcomes)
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

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        super().adopt(networks, mixtures)
        self.modules["averaged_value"].load_state_dict(self.modules["value"].state_dict())


class SMAZMu(SMAZ):
    """Fitted depth-D minimax value iteration. Each iteration fits only its own fresh sample."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.sample_states, self._fold = setup.sample_states, setup.game.fold
        self.buffer = ReplayBuffer(self.most_games * self.settings.rollout_steps, self.buffer.widths)

    @classmethod
    def check(cls, setup: Setup) -> None:
        verify_for_search(setup.game)
        if setup.sample_states is None and setup.game.max_cycles > MAX_EPISODE_STEPS:
            raise ValueError(
                f"sm-az-mu plays up to max_cycles random moves a sample, and the limit is {MAX_EPISODE_STEPS:,}, "
                f"got {setup.game.max_cycles:,}. Lower it, or pass sample_states"
            )

    @classmethod
    def most_calls_per_game(cls, setup: Setup) -> int:
        moves = 0 if setup.sample_states else setup.settings.rollout_steps * setup.game.max_cycles
        return super().most_calls_per_game(setup) + int(moves)

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        exploration = interpolate(self.settings.exploration, self.settings.final_exploration, progress)
        count = len(self.episodes.states) * self.settings.rollout_steps
        if self.sample_states is None:
            states, moves = random_play_states(self.game, count, rng)
        else:
            states, moves = self.game.check_states(self.sample_states(count, rng)), 0
            if len(states) != count:
                raise ValueError(f"sample_states was asked for {count} states and returned {len(states)}")
            states = self._fold(states)[0] if self.symmetry else states
        result = self._searcher(exploration)(states, rng)
        self.remember(states, result, result.value)
        return self.effort([result], moves) | {"exploration": exploration}
