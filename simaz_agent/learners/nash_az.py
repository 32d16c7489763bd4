"""nash-az: self-play value iteration with exact backups and multi-step targets."""

import math
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from simaz_agent.learners.common.fitted import FittedLearner, FittedSettings
from simaz_agent.learners.common.footprint import FLOAT, STORED_COPIES, Footprint
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.common.strategy_losses import cross_entropy, duality_gaps, log_strategies
from simaz_agent.limits import MAX_QUERIES, MAX_WIDTH
from simaz_agent.models.model import network_oracle
from simaz_agent.search.forest import SearchResult, count_threads, oracle_values
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks
from simaz_envs.policies.basic import uniform
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class NashAZSettings(FittedSettings):
    prior_hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=MAX_WIDTH)
    queries: int = setting(1, low=1, high=MAX_QUERIES)  # Expansions per target.
    exploration: float = setting(0.25, low=0, high=1)  # The mean over games and seats.
    exploration_spread: float = setting(2.0, low=0, high=100)  # 0 gives them all the same rate.
    trace_decay: float = setting(0.8, low=0, high=1)  # Lambda of the multi-step targets.
    tremble: float = setting(0.0, low=0, below=1)  # The targets' chance that a move is random.
    overlap: bool = setting(False)  # Play while fitting the games before, so that a second thread has work.
    strategy_loss_weight: float = setting(0.1, low=0)
    gap_loss_weight: float = setting(0.5, low=0)  # Of the strategies' duality gap in the search's payoff matrix.
    fits_values: bool = setting(True)  # False keeps the values of `init`, and spends every step on the strategies.


class _Move(NamedTuple):
    """One step of n games."""

    states: Array
    result: SearchResult
    trace: Array  # [n], the weight of the next target
    reward_minus_entry: Array  # [n], of the joint action that was played


def solve_trembling(payoffs: Array, legal: tuple[Array, Array], tremble: float) -> tuple[Array, list[Array]]:
    """Solve games [n, A1, A2] in which each move is replaced by a random legal one with chance `tremble`.

    Returns their values [n], and the strategies that the players intend. Such values favour the
    player with room for error, which tells apart states that are equal under perfect play.
    """
    slips = [(1 - tremble) * np.eye(own.shape[1]) + tremble * uniform(own)[:, None, :] for own in legal]  # [n, A, A]
    values, both = solve_batch(slips[0] @ payoffs @ slips[1].transpose(0, 2, 1), np.concatenate(legal, axis=1))
    return values, np.hsplit(both, [payoffs.shape[1]])


class NashAZ(FittedLearner):
    settings_type, heads = NashAZSettings, ("value", "strategy")
    settings: NashAZSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._search = NashSettings(
            queries=self.settings.queries, depth=self.settings.depth, outcomes=self.settings.outcomes
        )
        # Nearly greedy games reach the end of long lines of best play, wild ones cover mistakes,
        # and games with one player of each kind visit the states to which an exploiter would lead.
        spread, draws = self.settings.exploration_spread, self.start_rng.random((2, self.most_games))
        self.exploration = np.minimum(self.settings.exploration * (spread + 1) * draws**spread, 1)  # [2, games]
        # Compiles before the clock starts.
        nash_search(self.game, self.probe, network_oracle(self.game, self.networks()), self._search, rng=self.start_rng)

    @classmethod
    def check(cls, setup: Setup) -> None:
        super().check(setup)
        own = setup.settings
        if not (own.fits_values or own.strategy_loss_weight or own.gap_loss_weight):
            raise ValueError("with fits_values=False and both loss weights at 0, nothing would learn")
        if not (own.fits_values or setup.is_warm):
            raise ValueError("fits_values=False keeps the values of a trained model, so it needs one as init")

    @classmethod
    def memory_needs(cls, settings: FittedSettings, footprint: Footprint) -> dict[str, float]:
        assert isinstance(settings, NashAZSettings)
        needs = super().memory_needs(settings, footprint)
        if settings.gap_loss_weight:
            cause = f"replay_size={settings.replay_size:,} times the payoffs of {footprint.joint_actions:,} moves"
            needs[cause] = STORED_COPIES * FLOAT * footprint.joint_actions * settings.replay_size / footprint.ranks
        return needs

    def further_columns(self) -> dict[str, int]:
        return {"payoffs": math.prod(self.game.num_actions)} if self.settings.gap_loss_weight else {}

    def heads_to_fit(self, step: int) -> tuple[str, ...]:
        return super().heads_to_fit(step) if self.settings.fits_values else ("strategy",)

    def errors(self, columns: Mapping[str, Array]) -> Array:
        if self.settings.fits_values or not self.settings.gap_loss_weight:
            return super().errors(columns)
        logits = export_mlp(self.modules["strategy"])(columns["features"])
        outputs, payoffs, legal = (torch.tensor(one).float() for one in (logits, columns["payoffs"], columns["legal"]))
        actions = self.game.num_actions
        return duality_gaps(log_strategies(outputs, legal, actions), payoffs, legal, actions).abs().numpy()

    def losses(self, head: str, output: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """Cross-entropy treats a fatal mistake like a harmless one, and the gap does not.

        Neither is corrected for priority here, since an exploiter too seeks out the hard states.
        """
        if head != "strategy" or not self.settings.gap_loss_weight:
            return super().losses(head, output, batch)
        logs = log_strategies(output, batch["legal"], self.game.num_actions)
        gaps = duality_gaps(logs, batch["payoffs"], batch["legal"], self.game.num_actions)
        return {"strategy": cross_entropy(logs, batch["strategy"]), "gap": gaps.mean()}

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        if not (self.settings.overlap and self.buffer.added):
            return super().iterate(progress, rng)
        play_rng, fit_rng = rng.spawn(2)
        threads = count_threads(self.threads) if self.game.thread_safe else 1
        play = partial(self._play, self._oracle(), max(threads - 1, 1), play_rng)
        with ThreadPoolExecutor(1) as pool:  # The result is the same without the thread.
            finish = pool.submit(play).result if threads > 1 else play
            metrics = self.fit(progress, fit_rng)
            return metrics | self._keep(finish())

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        return self._keep(self._play(self._oracle(), self.threads, rng))

    def _oracle(self) -> Oracle:
        return network_oracle(self.game, {"value": export_mlp(self.modules["value"], self.game.value_scale)})

    def search(self, states: Array, oracle: Oracle, threads: int | None, rng: np.random.Generator) -> SearchResult:
        return nash_search(self.game, states, oracle, self._search, threads=threads, rng=rng)

    def _play(self, oracle: Oracle, threads: int | None, rng: np.random.Generator) -> list[_Move]:
        game, settings, started = self.game, self.settings, time.perf_counter()
        rows, rollout = np.arange(len(self.episodes.states)), []
        for _ in range(settings.rollout_steps):
            states = self.episodes.states
            result = self.search(states, oracle, threads, rng)
            followed = result.strategies  # The play whose value is learned.
            if settings.tremble:
                legal = legal_masks(game, states)
                values, (first, second) = solve_trembling(result.payoffs, legal, settings.tremble)
                result = result._replace(value=values, strategies=(first, second))
                followed = (
                    (1 - settings.tremble) * first + settings.tremble * uniform(legal[0]),
                    (1 - settings.tremble) * second + settings.tremble * uniform(legal[1]),
                )
            actions, mixtures = self.episodes.explore(result.strategies, self.exploration[:, rows], rng)
            step = self.episodes.step(actions[0], actions[1], rng)
            ratios = [followed[seat][rows, actions[seat]] / mixtures[seat][rows, actions[seat]] for seat in (0, 1)]
            trace = settings.trace_decay * np.minimum(ratios[0] * ratios[1], 1) * ~(step.terminal | step.truncated)
            reward_minus_entry = step.rewards - result.payoffs[rows, actions[0], actions[1]]
            if game.has_chance and settings.queries == 1:  # The same on average, without the luck of the draw.
                reward_minus_entry[trace > 0] = -game.discount * oracle_values(oracle, step.next_states[trace > 0])
            rollout.append(_Move(states, result, trace, reward_minus_entry))
        self.play_seconds = time.perf_counter() - started
        return rollout

    def _keep(self, rollout: list[_Move]) -> dict[str, float]:
        """Retrace: a later target corrects the matrix entry that was played, as far as the equilibrium plays it."""
        target = None
        for states, result, trace, reward_minus_entry in reversed(rollout):
            correction = 0.0 if target is None else trace * (reward_minus_entry + self.game.discount * target)
            target = result.value + correction
            self.remember(states, result, target)
        return self.effort([move.result for move in rollout], len(rollout) * len(self.episodes.states))
