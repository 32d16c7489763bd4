"""Self-play PPO with a Gaussian policy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from simaz_agent.learners.common.controls import ControlLearner
from simaz_agent.learners.common.networks import export_mlp, import_mlp
from simaz_agent.learners.common.policy_gradient import TwoSeatNetworks, TwoSeatPolicy
from simaz_agent.learners.common.vec_env import SelfPlayVecEnv
from simaz_agent.learners.ppo import PPO, PPOSettings
from simaz_agent.models.gaussian import CONTROLS, LOG_DEVIATIONS, GaussianPolicy
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.continuous import bounds_of
from simaz_envs.policies.basic import StrategyFunction
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class ContinuousPPOSettings(PPOSettings):
    learning_rate: float = setting(3e-3, above=0)
    entropy: float = setting(0.02, low=0)
    final_entropy: float = setting(0.005, low=0)
    deviation: float = setting(0.7, low=math.exp(LOG_DEVIATIONS[0]), high=math.exp(LOG_DEVIATIONS[1]))  # At first.


class _GaussianNetworks(TwoSeatNetworks):
    """The deviations depend on the state, since a player must mix in some states and be precise in others."""

    def __init__(self, features: int, settings: ContinuousPPOSettings, sizes: list[int], rng: Any) -> None:
        super().__init__(features, settings.hidden, (2 * sizes[0], 2 * sizes[1]), rng)
        self._sizes, self._width = sizes, 0  # An observation has no mask.
        with torch.no_grad():
            self.strategy[-1].get_parameter("bias")[sum(sizes) :] = math.log(settings.deviation)

    def logits(self, strategy: nn.Module, observations: torch.Tensor) -> torch.Tensor:
        """The seat's means and log deviations [n, 2, D]. A shorter control is padded with constants."""
        features, seat = observations.split([self._features, 1], dim=1)
        per_seat = strategy(features).unflatten(1, (2, -1)).split(self._sizes, dim=2)
        first, second = (nn.functional.pad(own, (0, max(self._sizes) - own.shape[2])) for own in per_seat)
        return torch.where(seat[:, :, None] > 0, second, first)


class _GaussianPolicy(TwoSeatPolicy):
    def _distribution(self, outputs: torch.Tensor) -> torch.distributions.Distribution:
        means, log_deviations = outputs.unbind(dim=1)
        return torch.distributions.Normal(means, log_deviations.clamp(*LOG_DEVIATIONS).exp(), validate_args=False)


class _ControlVecEnv(SelfPlayVecEnv):
    """An action is in units. An opponent gives controls [n, D]."""

    def _action_space(self) -> spaces.Space:
        return spaces.Box(-1, 1, (max(own.size for own in bounds_of(self.game)),))

    def _masks(self, states: Array) -> Array:
        return np.zeros((2, len(states), 0), np.float32)

    def _joint_actions(self) -> list[Array]:
        joint = []
        for seat, bounds in enumerate(bounds_of(self.game)):
            controls = np.empty((len(self.episodes.states), bounds.size))
            for opponent, games in self._opponents_of(seat):
                controls[games] = opponent(self.episodes.states[games], seat, self.rng)
            controls[self._is_learner[seat]] = bounds.from_units(self._actions[self._seats == seat, : bounds.size])
            joint.append(controls)
        return joint


class ContinuousPPO(ControlLearner, PPO):
    """As in Stable-Baselines3, a draw is clipped to the box. A wide Gaussian so plays both of its ends."""

    settings_type, squashes = ContinuousPPOSettings, False
    settings: ContinuousPPOSettings
    env_type, policy_type = _ControlVecEnv, _GaussianPolicy

    def make_networks(self) -> TwoSeatNetworks:
        return _GaussianNetworks(self.num_features, self.settings, self.sizes, self.weight_rng)

    def opponents(self) -> list[StrategyFunction]:
        return [GaussianPolicy(self.game, network).controls for network in self._pool]

    def networks(self) -> dict[str, Network]:
        return {
            CONTROLS: export_mlp(self.modules.strategy),
            "value": export_mlp(self.modules.value, self.game.value_scale),
        }

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        import_mlp(self.modules.strategy, networks[CONTROLS])
        import_mlp(self.modules.value, networks["value"], self.game.value_scale)
