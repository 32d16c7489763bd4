"""Soft actor-critic in self-play."""

import copy
import math
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from simaz_agent.learners.common.controls import ControlLearner
from simaz_agent.learners.common.footprint import FLOAT, STORED_COPIES, Footprint
from simaz_agent.learners.common.learner import LearnerSettings, Setup, interpolate
from simaz_agent.learners.common.networks import OPTIMIZERS, export_mlp, import_mlp, make_mlp, make_optimizer
from simaz_agent.learners.common.ranks import average_gradients
from simaz_agent.learners.common.replay_buffer import ReplayBuffer
from simaz_agent.limits import MAX_REPEATS, MAX_ROWS, MAX_WIDTH
from simaz_agent.models.gaussian import CONTROLS, LOG_DEVIATIONS, GaussianPolicy
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.settings import setting

_CRITICS = ("critic_1", "critic_2")
_TEMPERATURE_RATE = 0.01  # A step of its logarithm, for each nat by which the entropy misses its target.
_LOG_TEMPERATURES = (-12.0, 2.0)


@dataclass(frozen=True, kw_only=True)
class SACSettings(LearnerSettings):
    parallel_games: int = setting(2048, low=1, high=1_000_000)
    rollout_steps: int = setting(8, low=1, high=10_000)  # Moves in each game per iteration.
    replay_size: int = setting(131_072, low=1, high=MAX_ROWS)
    gradient_steps: int = setting(16, low=1, high=MAX_REPEATS)  # per iteration
    batch_size: int = setting(512, low=1, high=1_000_000)
    optimizer: str = setting("soap", choices=OPTIMIZERS)
    learning_rate: float = setting(4e-3, above=0)  # Falls linearly to 1% of this.
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=MAX_WIDTH)
    target_rate: float = setting(0.1, above=0, high=1)  # How far the target critics follow, after each gradient step.
    temperature: float = setting(0.02, above=0, high=1)  # At first, as a share of the value scale. It then adapts.
    # The entropy that it aims for, in nats for each number of a control. Uniform play has 0.69. It falls linearly.
    target_entropy: float = setting(0.0, below=math.log(2))
    final_target_entropy: float = setting(-1.0, below=math.log(2))
    actor_interval: int = setting(1, low=1)  # The actor trains on one gradient step in this many.


class _Networks(nn.Module):
    """Each critic reads the features and both controls, and has an output for each seat."""

    def __init__(self, features: int, sizes: list[int], settings: SACSettings, rng: np.random.Generator) -> None:
        super().__init__()
        self.actor = make_mlp((features, *settings.hidden, 2 * sum(sizes)), rng, output_gain=0.01)
        self.critics = nn.ModuleList(make_mlp((features + sum(sizes), *settings.hidden, 2), rng) for _ in _CRITICS)
        self.targets = copy.deepcopy(self.critics).requires_grad_(False)
        self.log_temperatures = nn.Parameter(torch.full((2,), math.log(settings.temperature)), requires_grad=False)


def _cautious_values(critics: nn.ModuleList, features: torch.Tensor, units: torch.Tensor) -> torch.Tensor:
    """[n, 2]: for each seat, the lower of the critics' estimates."""
    inputs = torch.cat([features, units], dim=1)
    return torch.minimum(critics[0](inputs), critics[1](inputs))


class SAC(ControlLearner):
    """SAC (Haarnoja et al., 2018) for both seats. As in MADDPG, the critics see the opponent's control too."""

    settings_type, squashes = SACSettings, True
    settings: SACSettings
    modules: _Networks

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings, features = self.settings, self.num_features
        self.modules = _Networks(features, self.sizes, settings, self.weight_rng)
        self._trained = nn.ModuleList([self.modules.actor, self.modules.critics])
        self.optimizer = make_optimizer(settings.optimizer, self._trained)
        # [D1 + D2, 2]: to which seat each number of a joint control belongs.
        self._owners = torch.eye(2).repeat_interleave(torch.tensor(self.sizes), dim=0)
        widths = {"features": features, "units": sum(self.sizes), "reward": 1, "discount": 1, "next_features": features}
        self.buffer = ReplayBuffer(self.cluster.share(settings.replay_size), widths)
        self._policy().units(self.probe, 0, None)  # Compiles before the clock starts.

    @classmethod
    def memory_needs(cls, settings: SACSettings, footprint: Footprint) -> dict[str, float]:
        row = FLOAT * (2 * footprint.features + footprint.actions + 2)
        return (
            footprint.rollout(settings.parallel_games, 1)
            | footprint.networks("hidden", settings.hidden, 5, 2 * settings.batch_size)
            | {f"replay_size={settings.replay_size:,}": STORED_COPIES * row * settings.replay_size / footprint.ranks}
        )

    def _policy(self) -> GaussianPolicy:
        return GaussianPolicy(self.game, export_mlp(self.modules.actor), squashes=True)

    def _play(self, rng: np.random.Generator) -> None:
        game, policy = self.game, self._policy()
        for _ in range(self.settings.rollout_steps):
            states = self.episodes.states
            units = [policy.units(states, seat, rng) for seat in (0, 1)]
            step = self.episodes.step(self.bounds[0].from_units(units[0]), self.bounds[1].from_units(units[1]), rng)
            self.buffer.add(
                features=game.observe(states),
                units=np.hstack(units),
                reward=step.rewards / game.value_scale,
                discount=game.discount * ~step.terminal,
                # A terminal state may not be observed, and does not count. A truncated one does.
                next_features=game.observe(np.where(step.terminal[:, None], states, step.next_states)),
            )

    def _draw(self, features: torch.Tensor, rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
        """Both seats' squashed units [n, D1 + D2], and each seat's log density [n, 2]."""
        means, log_deviations = self.modules.actor(features).chunk(2, dim=1)
        log_deviations = log_deviations.clamp(*LOG_DEVIATIONS)
        noise = torch.from_numpy(rng.standard_normal(tuple(means.shape), np.float32))
        raw = means + log_deviations.exp() * noise
        log_slopes = 2 * (math.log(2) - raw - functional.softplus(-2 * raw))  # Of tanh.
        log_densities = -0.5 * (noise**2 + math.log(math.tau)) - log_deviations - log_slopes
        return raw.tanh(), log_densities @ self._owners

    def _critic_loss(self, batch: Mapping[str, torch.Tensor], rng: np.random.Generator) -> torch.Tensor:
        with torch.no_grad():
            units, log_densities = self._draw(batch["next_features"], rng)
            values = _cautious_values(self.modules.targets, batch["next_features"], units)
            soft_values = values - self.modules.log_temperatures.exp() * log_densities
            targets = torch.cat([batch["reward"], -batch["reward"]], dim=1) + batch["discount"] * soft_values
        inputs = torch.cat([batch["features"], batch["units"]], dim=1)
        return torch.stack([functional.huber_loss(critic(inputs), targets) for critic in self.modules.critics]).sum()

    def _actor_loss(self, features: torch.Tensor, rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
        """Also each seat's entropy [2], for one number of its control."""
        units, log_densities = self._draw(features, rng)
        # A seat climbs its own value by its own control alone.
        by_seat = [torch.where(self._owners[:, seat] > 0, units, units.detach()) for seat in (0, 1)]
        first, second = _cautious_values(self.modules.critics, features.repeat(2, 1), torch.cat(by_seat)).chunk(2)
        values = torch.stack([first[:, 0], second[:, 1]], dim=1)
        loss = (self.modules.log_temperatures.exp() * log_densities - values).mean(dim=0).sum()
        return loss, -log_densities.detach().mean(dim=0) / self._owners.sum(dim=0)

    def _fit(self, target_entropy: float, rng: np.random.Generator) -> dict[str, float]:
        settings, modules = self.settings, self.modules
        history = defaultdict(list)
        for step in range(settings.gradient_steps):
            batch = self.buffer.sample(self.cluster.share(settings.batch_size), rng, len(self.buffer))
            self.optimizer.zero_grad()
            (loss := self._critic_loss(batch, rng)).backward()
            history["value_loss"].append(loss.item())
            if step % settings.actor_interval == 0:
                loss, entropies = self._actor_loss(batch["features"], rng)
                loss.backward(inputs=list(modules.actor.parameters()))
                modules.log_temperatures.add_(_TEMPERATURE_RATE * (target_entropy - entropies).clamp(-1, 1))
                modules.log_temperatures.clamp_(*_LOG_TEMPERATURES)
                history["policy_loss"].append(loss.item())
                history["entropy"].append(entropies.mean().item())
            average_gradients(self._trained.parameters(), self.cluster)
            for part in self._trained:
                nn.utils.clip_grad_norm_(part.parameters(), settings.max_gradient_norm, foreach=True)
            self.optimizer.step()
            with torch.no_grad():
                for following, latest in zip(modules.targets.parameters(), modules.critics.parameters(), strict=True):
                    following.lerp_(latest, settings.target_rate)
        return {name: float(np.mean(values)) for name, values in history.items()}

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        started = time.perf_counter()
        self._play(rng)
        self.play_seconds, moves = time.perf_counter() - started, len(self.episodes.states) * settings.rollout_steps
        rate = self.optimizer.param_groups[0]["lr"] = settings.learning_rate * interpolate(1, 0.01, progress)
        metrics = self._fit(interpolate(settings.target_entropy, settings.final_target_entropy, progress), rng)
        temperature = self.modules.log_temperatures.exp().mean().item()
        return metrics | {"temperature": temperature, "learning_rate": rate, "states": moves, "simulator_calls": moves}

    def networks(self) -> dict[str, Network]:
        """The critics are kept for a run that starts from this model."""
        critics = (export_mlp(critic, self.game.value_scale) for critic in self.modules.critics)
        return {CONTROLS: export_mlp(self.modules.actor), **dict(zip(_CRITICS, critics, strict=True))}

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        import_mlp(self.modules.actor, networks[CONTROLS])
        for name, critic, target in zip(_CRITICS, self.modules.critics, self.modules.targets, strict=True):
            import_mlp(critic, networks[name], self.game.value_scale)
            import_mlp(target, networks[name], self.game.value_scale)

    def arrays(self) -> dict[str, Array]:
        return self.episodes.arrays() | self.buffer.arrays()

    def restore(self, arrays: dict[str, Array]) -> None:
        self.episodes.restore(arrays)
        self.buffer.restore(arrays)
