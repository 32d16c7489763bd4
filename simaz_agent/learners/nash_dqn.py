"""Nash DQN."""

import copy
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from simaz_agent.learners.common.footprint import FLOAT, STORED_COPIES, Footprint
from simaz_agent.learners.common.learner import Learner, LearnerSettings, Setup, interpolate
from simaz_agent.learners.common.networks import OPTIMIZERS, export_mlp, import_mlp, make_mlp, make_optimizer
from simaz_agent.learners.common.ranks import average_gradients
from simaz_agent.learners.common.replay_buffer import ReplayBuffer
from simaz_agent.limits import MAX_REPEATS, MAX_ROWS, MAX_WIDTH
from simaz_agent.models.model import solve_payoffs
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class NashDQNSettings(LearnerSettings):
    parallel_games: int = setting(2048, low=1, high=1_000_000)
    rollout_steps: int = setting(8, low=1, high=10_000)  # Moves in each game per iteration.
    replay_size: int = setting(131_072, low=1, high=MAX_ROWS)
    gradient_steps: int = setting(16, low=1, high=MAX_REPEATS)  # per iteration
    batch_size: int = setting(1024, low=1, high=1_000_000)
    optimizer: str = setting("soap", choices=OPTIMIZERS)
    learning_rate: float = setting(4e-3, above=0)  # Falls linearly to 1% of this.
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64,) * 4, low=1, high=MAX_WIDTH)
    exploration: float = setting(0.5, low=0, high=1)  # Each player's chance of a random move; falls linearly.
    final_exploration: float = setting(0.3, low=0, high=1)
    target_rate: float = setting(1.0, above=0, high=1)  # How far the target network follows, after each iteration.
    dueling: bool = setting(True)  # One more output is added to every entry, so that each sample informs them all.


class NashDQN(Learner):
    """Q-learning of the matrix Q(s, a1, a2), with its minimax value in place of the maximum (Ding et al., 2022)."""

    settings_type = NashDQNSettings
    sized_like: ClassVar[Mapping[str, str]] = {"hidden": "payoffs"}
    settings: NashDQNSettings
    modules: nn.ModuleDict

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings, features, actions = self.settings, self.num_features, self.game.num_actions
        online = make_mlp((features, *settings.hidden, math.prod(actions) + settings.dueling), self.weight_rng)
        self.modules = nn.ModuleDict({"online": online, "target": copy.deepcopy(online).requires_grad_(False)})
        self.optimizer = make_optimizer(settings.optimizer, online)
        widths = {"features": features, "joint_action": 1, "reward": 1, "discount": 1}  # The discount is 0 at an end.
        self.buffer = ReplayBuffer(
            self.cluster.share(settings.replay_size), widths | {"next_features": features, "next_legal": sum(actions)}
        )
        solve_payoffs(self._export("online"), *self._describe(self.probe), actions)  # Compiles before the clock starts.

    @classmethod
    def memory_needs(cls, settings: NashDQNSettings, footprint: Footprint) -> dict[str, float]:
        row = FLOAT * (2 * footprint.features + footprint.actions + 3)
        return (
            footprint.rollout(settings.parallel_games, 1)
            | footprint.networks("hidden", settings.hidden, 1, settings.batch_size)
            | footprint.payoffs(settings.hidden, settings.batch_size)
            | {f"replay_size={settings.replay_size:,}": STORED_COPIES * row * settings.replay_size / footprint.ranks}
        )

    def _export(self, module: str, scale: float = 1.0) -> Network:
        network = export_mlp(self.modules[module], scale)
        *body, (weight, bias) = network.layers
        return Network([*body, (weight[:-1] + weight[-1], bias[:-1] + bias[-1])]) if self.settings.dueling else network

    def _describe(self, states: Array) -> tuple[Array, Array]:
        return self.game.observe(states), np.hstack(legal_masks(self.game, states))

    def _play(self, exploration: float, rng: np.random.Generator) -> None:
        game = self.game
        network = self._export("online")
        features, legal = self._describe(self.episodes.states)
        for _ in range(self.settings.rollout_steps):
            states = self.episodes.states
            first, second = np.hsplit(
                solve_payoffs(network, features, legal, game.num_actions)[1], game.num_actions[:1]
            )
            actions, _ = self.episodes.explore((first, second), exploration, rng)
            step = self.episodes.step(actions[0], actions[1], rng)
            # A terminal state may not be observed, and does not count. A truncated one does.
            next_features, next_legal = self._describe(np.where(step.terminal[:, None], states, step.next_states))
            self.buffer.add(
                features=features,
                joint_action=actions[0] * game.num_actions[1] + actions[1],
                reward=step.rewards / game.value_scale,
                discount=game.discount * ~step.terminal,
                next_features=next_features,
                next_legal=next_legal,
            )
            features, legal = self._describe(self.episodes.states)

    def _fit(self, rng: np.random.Generator) -> float:
        settings = self.settings
        online = self.modules["online"]
        target = self._export("target")
        losses = []
        for _ in range(settings.gradient_steps):
            batch = self.buffer.sample(self.cluster.share(settings.batch_size), rng, len(self.buffer))
            after = batch["next_features"].numpy(), batch["next_legal"].numpy() > 0
            values = torch.from_numpy(solve_payoffs(target, *after, self.game.num_actions)[0]).float()[:, None]
            outputs = online(batch["features"])
            played = outputs.gather(1, batch["joint_action"].long()) + (outputs[:, -1:] if settings.dueling else 0)
            loss = functional.huber_loss(played, batch["reward"] + batch["discount"] * values)
            self.optimizer.zero_grad()
            loss.backward()
            average_gradients(online.parameters(), self.cluster)
            nn.utils.clip_grad_norm_(online.parameters(), settings.max_gradient_norm, foreach=True)
            self.optimizer.step()
            losses.append(loss.item())
        with torch.no_grad():
            for following, latest in zip(self.modules["target"].parameters(), online.parameters(), strict=True):
                following.lerp_(latest, settings.target_rate)
        return float(np.mean(losses))

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        started = time.perf_counter()
        self._play(exploration := interpolate(settings.exploration, settings.final_exploration, progress), rng)
        self.play_seconds, moves = time.perf_counter() - started, len(self.episodes.states) * settings.rollout_steps
        rate = self.optimizer.param_groups[0]["lr"] = settings.learning_rate * interpolate(1, 0.01, progress)
        metrics = {"value_loss": self._fit(rng), "exploration": exploration, "learning_rate": rate}
        return metrics | {"states": moves, "simulator_calls": moves}

    def networks(self) -> dict[str, Network]:
        return {"payoffs": self._export("online", self.game.value_scale)}

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        *body, (weight, bias) = networks["payoffs"].layers
        if self.settings.dueling:  # A model's entries already include the shared output.
            weight, bias = np.pad(weight, ((0, 1), (0, 0))), np.pad(bias, (0, 1))
        for module in ("online", "target"):
            import_mlp(self.modules[module], Network([*body, (weight, bias)]), self.game.value_scale)

    def arrays(self) -> dict[str, Array]:
        return self.episodes.arrays() | self.buffer.arrays()

    def restore(self, arrays: dict[str, Array]) -> None:
        self.episodes.restore(arrays)
        self.buffer.restore(arrays)
