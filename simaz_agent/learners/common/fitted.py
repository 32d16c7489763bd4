"""The paper's Fit: regression of networks on search results, shared by SM-AZ and nash-az."""

import math
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from simaz_agent.learners.common.footprint import FLOAT, STORED_COPIES, Footprint
from simaz_agent.learners.common.learner import Learner, LearnerSettings, Setup, interpolate
from simaz_agent.learners.common.networks import (
    OPTIMIZERS,
    export_mlp,
    import_mlp,
    make_mlp,
    make_optimizer,
)
from simaz_agent.learners.common.ranks import average_gradients
from simaz_agent.learners.common.replay_buffer import ReplayBuffer
from simaz_agent.learners.common.strategy_losses import cross_entropy, log_strategies
from simaz_agent.limits import MAX_DEPTH, MAX_OUTCOMES, MAX_REPEATS, MAX_ROWS, MAX_WIDTH
from simaz_agent.models.network import Network
from simaz_agent.search.forest import SearchResult, nodes_per_tree
from simaz_envs.arrays import Array
from simaz_envs.chance import DEFAULT_OUTCOMES
from simaz_envs.checks.verify import verify_for_search
from simaz_envs.core.checked import legal_masks
from simaz_envs.settings import setting

_REGRET_SCALE = 0.1  # Average regrets are about this share of the value scale.
_FEWEST_SAMPLES = 4096
_SCARCE_SAMPLES, _MOST_DECAY = 10_000, 4.0  # On a slow game, the weight decay is 1 after that many samples.
_NOISY_LOSS = 0.01  # Below this value loss, the decay fades.


@dataclass(frozen=True, kw_only=True)
class FittedSettings(LearnerSettings):
    """Shared by the learners that fit networks to search results."""

    parallel_games: int = setting(4096, low=1, high=1_000_000)
    rollout_steps: int = setting(4, low=1, high=10_000)  # Moves in each game per iteration.
    replay_size: int = setting(32_768, low=1, high=MAX_ROWS)
    gradient_steps: int = setting(32, low=1, high=MAX_REPEATS)  # per iteration
    batch_size: int = setting(1024, low=1, high=1_000_000)
    optimizer: str = setting("soap", choices=OPTIMIZERS)
    learning_rate: float = setting(4e-3, above=0)  # Falls linearly to 1% of this.
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64,) * 5, low=1, high=MAX_WIDTH)  # The value network's.
    prior_hidden: tuple[int, ...] = setting((64, 64), low=1, high=MAX_WIDTH)  # The other networks'.
    prior_interval: int = setting(8, low=1)  # They train on one gradient step in this many.
    priority: float = setting(0.6, low=0, below=1)  # The share of samples that are drawn by their value's error.
    strategy_loss_weight: float = setting(0.5, low=0)
    depth: int = setting(5, low=1, high=MAX_DEPTH)
    outcomes: int = setting(DEFAULT_OUTCOMES, low=1, high=MAX_OUTCOMES)  # Of one joint action, in search.


class FittedLearner(Learner):
    """A subclass names its `heads` and writes `collect`."""

    sized_like: ClassVar[Mapping[str, str]] = {"hidden": "value", "prior_hidden": "strategy"}
    heads: tuple[str, ...]
    modules: nn.ModuleDict
    settings: FittedSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        game = self.game
        settings = self.settings
        width = sum(self.game.num_actions)
        self.scales = {"value": game.value_scale, "regret": _REGRET_SCALE * game.value_scale, "strategy": 1.0}
        layers = {
            head: (*settings.hidden, 1) if head == "value" else (*settings.prior_hidden, width) for head in self.heads
        }
        self.modules = nn.ModuleDict(
            {head: make_mlp((self.num_features, *sizes), self.weight_rng) for head, sizes in layers.items()}
        )
        self._parameters = list(self.modules.parameters())
        self.optimizer = make_optimizer(settings.optimizer, self.modules)
        widths = {"features": self.num_features, "legal": width} | {head: sizes[-1] for head, sizes in layers.items()}
        widths |= self.further_columns() | ({"weight": 1} if settings.priority else {})
        self.buffer = ReplayBuffer(self.cluster.share(settings.replay_size), widths)

    @classmethod
    def check(cls, setup: Setup) -> None:
        super().check(setup)
        verify_for_search(setup.game)

    @classmethod
    def memory_needs(cls, settings: FittedSettings, footprint: Footprint) -> dict[str, float]:
        row = FLOAT * (footprint.features + 3 * footprint.actions + 2)
        return (
            footprint.rollout(settings.parallel_games, settings.rollout_steps)
            | footprint.networks("hidden", settings.hidden, 1, settings.batch_size)
            | footprint.networks("prior_hidden", settings.prior_hidden, len(cls.heads) - 1, settings.batch_size)
            | {f"replay_size={settings.replay_size:,}": STORED_COPIES * row * settings.replay_size / footprint.ranks}
        )

    @classmethod
    def most_calls_per_game(cls, setup: Setup) -> int:
        own = setup.settings
        search = nodes_per_tree(setup.game, own.queries, own.depth, own.outcomes) * math.prod(setup.game.num_actions)
        return int(own.rollout_steps * (search + 1))

    @abstractmethod
    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        """Search, and `remember` the results. Returns metrics."""

    def further_columns(self) -> dict[str, int]:
        """The widths of what else the replay keeps for `losses`. `remember` offers the root's `payoffs`."""
        return {}

    def heads_to_fit(self, step: int) -> tuple[str, ...]:
        return self.heads if step % self.settings.prior_interval == 0 else ("value",)

    def errors(self, columns: Mapping[str, Array]) -> Array:
        """How badly the networks fit new samples [n], for their priority."""
        return np.abs(export_mlp(self.modules["value"])(columns["features"]).ravel() - columns["value"])

    def remember(self, states: Array, result: SearchResult, values: Array) -> None:
        columns = {
            "features": self.game.observe(states),
            "legal": np.concatenate(legal_masks(self.game, states), axis=1),
            "value": values / self.scales["value"],
            "strategy": np.concatenate(result.strategies, axis=1),
        }
        if "regret" in self.heads:
            columns["regret"] = np.concatenate(result.regrets, axis=1) / self.scales["regret"]
        if "payoffs" in self.buffer.widths:
            columns["payoffs"] = result.payoffs.reshape(len(states), -1) / self.scales["value"]
        if share := self.settings.priority:
            errors = self.errors(columns) + 1e-12
            columns["weight"] = 1 - share + share * errors / errors.mean()
        self.buffer.add(**columns)

    def effort(self, results: list[SearchResult], moves: int) -> dict[str, float]:
        expansions = sum(int(result.expansions.sum()) for result in results)
        return {
            "states": sum(len(result.value) for result in results),
            "simulator_calls": expansions * self.game.num_actions[0] * self.game.num_actions[1] + moves,
            "mean_value": float(np.mean([result.value.mean() for result in results])),
        }

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        started = time.perf_counter()
        metrics = self.collect(progress, rng)
        self.play_seconds = time.perf_counter() - started
        return metrics | self.fit(progress, rng)

    def fit(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        history = defaultdict(list)
        rate = self.optimizer.param_groups[0]["lr"] = settings.learning_rate * interpolate(1, 0.01, progress)
        is_scarce = len(self.episodes.states) < self.most_games
        # With fewer games, the whole replay would hold targets from too many iterations ago.
        latest = max(len(self.buffer) * len(self.episodes.states) // self.most_games, _FEWEST_SAMPLES)
        wanted = self.cluster.share(settings.batch_size), rng, latest
        prioritised = self.buffer.by_priority(*wanted)
        for step in range(settings.gradient_steps):
            batch = next(prioritised) if settings.priority else self.buffer.sample(*wanted)
            self.optimizer.zero_grad()
            for head in self.heads_to_fit(step):
                losses = self.losses(head, self.modules[head](batch["features"]), batch)
                torch.autograd.backward([self._weighted(name, loss) for name, loss in losses.items()])
                for name, loss in losses.items():
                    history[f"{name}_loss"].append(loss.item())
            average_gradients(self._parameters, self.cluster)
            nn.utils.clip_grad_norm_(self._parameters, settings.max_gradient_norm, foreach=True)
            self.optimizer.step()
            if is_scarce and not self.is_warm:  # Decay would erase what a warm start brought.
                # Before a sparse reward is found the targets are flat, and decay would level the network for good.
                noise = min(history["value_loss"][-1] / _NOISY_LOSS, 1)
                self._decay(rate * noise * min(_SCARCE_SAMPLES / self.buffer.added, _MOST_DECAY))
        return {name: float(np.mean(losses)) for name, losses in history.items()} | {"learning_rate": rate}

    @torch.no_grad()
    def _decay(self, share: float) -> None:
        """On few samples the values keep slopes that no data supports, and a search would follow them."""
        for layer in self.modules["value"].children():
            if isinstance(layer, nn.Linear):
                layer.weight.mul_(max(1 - share, 0.9))

    def _weighted(self, name: str, loss: torch.Tensor) -> torch.Tensor:
        return loss if name == "value" else loss * getattr(self.settings, f"{name}_loss_weight")

    def losses(self, head: str, output: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """Those of one network, by name. Each but the value's has its weight in the setting `NAME_loss_weight`."""
        weights = batch.get("weight")
        if head == "strategy":
            targets = batch["strategy"] if weights is None else batch["strategy"] * weights
            return {head: cross_entropy(log_strategies(output, batch["legal"], self.game.num_actions), targets)}
        if weights is None:
            return {head: functional.huber_loss(output, batch[head])}
        return {head: (functional.huber_loss(output, batch[head], reduction="none") * weights).mean()}

    def networks(self) -> dict[str, Network]:
        return {head: export_mlp(self.modules[head], self.scales[head]) for head in self.heads}

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        for head in self.heads:
            import_mlp(self.modules[head], networks[head], self.scales[head])

    def arrays(self) -> dict[str, Array]:
        return self.episodes.arrays() | self.buffer.arrays()

    def restore(self, arrays: dict[str, Array]) -> None:
        self.episodes.restore(arrays)
        self.buffer.restore(arrays)
