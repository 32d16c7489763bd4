"""Stable-Baselines3's PPO on a batched two-player game, for the learners that build on it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from simaz_agent.learners.common.footprint import FLOAT, Footprint
from simaz_agent.learners.common.learner import Learner, LearnerSettings, Setup, interpolate
from simaz_agent.learners.common.networks import (
    ILLEGAL_LOGIT,
    OPTIMIZERS,
    export_mlp,
    import_mlp,
    make_mlp,
    make_optimizer,
)
from simaz_agent.learners.common.ranks import average_gradients
from simaz_agent.learners.common.seeding import seeded_globals
from simaz_agent.learners.common.vec_env import SelfPlayVecEnv
from simaz_agent.limits import MAX_REPEATS, MAX_WIDTH
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.policies.basic import StrategyFunction
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class PolicyGradientSettings(LearnerSettings):
    parallel_games: int = setting(256, low=1, high=1_000_000)
    rollout_steps: int = setting(32, low=2, high=10_000)
    epochs: int = setting(2, low=1, high=MAX_REPEATS)
    batch_size: int = setting(2048, low=2, high=1_000_000)
    optimizer: str = setting("adam", choices=OPTIMIZERS)
    learning_rate: float = setting(6e-3, above=0)  # Falls linearly to 0.
    entropy: float = setting(0.1, low=0)  # Falls linearly.
    final_entropy: float = setting(0.02, low=0)
    clip_range: float = setting(0.2, above=0)
    gae_lambda: float = setting(0.7, low=0, high=1)
    value_loss_weight: float = setting(0.5, low=0)
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=MAX_WIDTH)


class TwoSeatNetworks(nn.Module):
    """One strategy network with outputs for both seats, and one value network that seat 1 reads negated."""

    # A term to add to the library's loss, from the observations and their logits.
    penalty: Callable[[torch.Tensor, torch.Tensor], torch.Tensor] | None = None

    def __init__(self, features: int, hidden: tuple[int, ...], num_actions: tuple[int, int], rng: Any) -> None:
        super().__init__()
        self.strategy = make_mlp((features, *hidden, sum(num_actions)), rng, output_gain=0.01)
        self.value = make_mlp((features, *hidden, 1), rng)
        self._features, self._num_actions, self._width = features, list(num_actions), max(num_actions)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        logits = self.logits(self.strategy, observations)
        if self.penalty and logits.requires_grad:
            leaf = logits.detach().requires_grad_()
            logits.register_hook(torch.autograd.grad(self.penalty(observations, leaf), leaf)[0].add)
        return logits

    def logits(self, strategy: nn.Module, observations: torch.Tensor) -> torch.Tensor:
        features, seat, legal = observations.split([self._features, 1, self._width], dim=1)
        per_seat = strategy(features).split(self._num_actions, dim=1)
        first, second = (nn.functional.pad(logits, (0, self._width - logits.shape[1])) for logits in per_seat)
        return torch.where(seat > 0, second, first) + ILLEGAL_LOGIT * (1 - legal)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        features, seat, _ = observations.split([self._features, 1, self._width], dim=1)
        return self.value(features) * (1 - 2 * seat)

    @torch.no_grad()
    def values(self, observations: Array) -> Array:
        return self.forward_critic(torch.from_numpy(observations)).numpy().ravel()

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class _Categorical(torch.distributions.Categorical):
    """Normalises along the long axis, which is several times faster for a few actions."""

    def __init__(self, logits: torch.Tensor) -> None:
        self._by_action = logits.T.contiguous().log_softmax(dim=0)  # [A, n]
        self.logits = self._param = self._by_action.T
        self.probs = self._by_action.exp().T
        self._num_events = logits.shape[1]
        torch.distributions.Distribution.__init__(self, logits.shape[:1], validate_args=False)

    def entropy(self) -> torch.Tensor:
        return -(self._by_action * self.probs.T).sum(dim=0)


class TwoSeatPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, networks: TwoSeatNetworks, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.mlp_extractor, self.action_net, self.value_net = networks, nn.Identity(), nn.Identity()  # type: ignore[assignment]

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Any:
        if not latent_pi.sum().isfinite():
            raise FloatingPointError("PPO's policy is not finite")
        self.action_dist.distribution = self._distribution(latent_pi)
        return self.action_dist

    def _distribution(self, outputs: torch.Tensor) -> torch.distributions.Distribution:
        return _Categorical(outputs)


def _seeded(rng: np.random.Generator) -> AbstractContextManager[None]:
    """Stable-Baselines3 draws from the global generators."""
    return seeded_globals(torch_seed=int(rng.integers(2**63)), seed=int(rng.integers(2**32)))


class PolicyGradient(Learner):
    """A subclass says which seats learn, and who plays the others."""

    sized_like: ClassVar[Mapping[str, str]] = {"hidden": "strategy"}
    settings: PolicyGradientSettings
    modules: TwoSeatNetworks
    env_type: ClassVar[type[SelfPlayVecEnv]] = SelfPlayVecEnv
    policy_type: ClassVar[type[TwoSeatPolicy]] = TwoSeatPolicy

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings = self.settings
        self.modules = self.make_networks()
        self._rate = settings.learning_rate
        self.optimizer = make_optimizer(settings.optimizer, self.modules, adam_epsilon=1e-5)
        self.optimizer.register_step_pre_hook(lambda *_: average_gradients(self.modules.parameters(), self.cluster))
        self._set_up(self.start_rng)
        export_mlp(self.modules.strategy).strategies(self.policy_inputs()[:1], 1)  # Compiles before the clock starts.

    def policy_inputs(self) -> Array:
        """What the strategy network reads in the games under way."""
        return self.game.observe(self.episodes.states)

    def make_networks(self) -> TwoSeatNetworks:
        return TwoSeatNetworks(self.num_features, self.settings.hidden, self.game.num_actions, self.weight_rng)

    def _set_up(self, rng: np.random.Generator) -> None:
        """Stable-Baselines3 fixes the number of environments, so this is done again when that changes."""
        game, settings = self.game, self.settings
        self.env = self.env_type(self.episodes, self.learner_seats(), self.modules.values, rng)
        samples = self.env.num_envs * settings.rollout_steps
        batches = max(round(samples / self.cluster.share(settings.batch_size)), 1)
        while samples % batches or samples // batches < 2:  # Equal minibatches, of about the size asked for.
            batches -= 1
        with _seeded(rng):
            self._ppo = stable_baselines3.PPO(
                self.policy_type,
                self.env,
                learning_rate=lambda _: self._rate,
                n_steps=settings.rollout_steps,
                batch_size=samples // batches,
                n_epochs=settings.epochs,
                gamma=game.discount,
                gae_lambda=settings.gae_lambda,
                clip_range=settings.clip_range,
                vf_coef=settings.value_loss_weight,
                max_grad_norm=settings.max_gradient_norm,
                policy_kwargs={"networks": self.modules},
                device="cpu",
            )
        self._ppo.set_logger(Logger(None, []))
        self._ppo.policy.optimizer = self.optimizer

    def resize(self, games: int, rng: np.random.Generator) -> None:
        super().resize(games, rng)
        self._set_up(rng)

    @classmethod
    def memory_needs(cls, settings: Any, footprint: Footprint) -> dict[str, float]:
        games, widest = settings.parallel_games, max(settings.hidden, default=0)
        batch_size = min(settings.batch_size, 2 * games * settings.rollout_steps)
        return (
            footprint.rollout(games, settings.rollout_steps)
            | footprint.networks("hidden", settings.hidden, 2, batch_size)
            | {
                f"parallel_games={games:,} times hidden layers of {widest:,}": 4
                * FLOAT
                * games
                * widest
                / footprint.ranks
            }
        )

    @abstractmethod
    def learner_seats(self) -> Array:
        """Flags [2, games]."""

    @abstractmethod
    def opponents(self) -> list[StrategyFunction]:
        """The games with a free seat are shared out among these."""

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        self._rate = settings.learning_rate * (1 - progress)
        self._ppo.ent_coef = interpolate(settings.entropy, settings.final_entropy, progress)
        self.env.rng, self.env.opponents = rng, self.opponents()
        with _seeded(rng):
            self._ppo.learn(self.env.num_envs * settings.rollout_steps, log_interval=None)  # type: ignore[arg-type]
        logged, moves = self._ppo.logger.name_to_value, len(self.episodes.states) * settings.rollout_steps
        return {
            "states": moves,
            "simulator_calls": moves,
            "value_loss": float(logged["train/value_loss"]),
            "policy_loss": float(logged["train/policy_gradient_loss"]),
            "entropy": -float(logged["train/entropy_loss"]),
            "approximate_kl": float(logged["train/approx_kl"]),
            "learning_rate": self._rate,
        }

    def networks(self) -> dict[str, Network]:
        return {
            "strategy": export_mlp(self.modules.strategy),
            "value": export_mlp(self.modules.value, self.game.value_scale),
        }

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        import_mlp(self.modules.strategy, networks["strategy"])
        import_mlp(self.modules.value, networks["value"], self.game.value_scale)

    def arrays(self) -> dict[str, Array]:
        return self.episodes.arrays()

    def restore(self, arrays: dict[str, Array]) -> None:
        self.episodes.restore(arrays)
        self._set_up(self.start_rng)


def pack_pool(pool: list[Network], name: str = "pool") -> dict[str, Array]:
    """Past policies, as arrays for a checkpoint."""
    return {
        f"{name}.{member}.{index}.{part}": tensor
        for member, network in enumerate(pool)
        for index, layer in enumerate(network.layers)
        for part, tensor in zip(("weight", "bias"), layer, strict=True)
    }


def unpack_pool(arrays: dict[str, Array], members: int, hidden: tuple[int, ...], name: str = "pool") -> list[Network]:
    layers = range(len(hidden) + 1)
    return [
        Network([(arrays[f"{name}.{member}.{i}.weight"], arrays[f"{name}.{member}.{i}.bias"]) for i in layers])
        for member in range(members)
    ]
