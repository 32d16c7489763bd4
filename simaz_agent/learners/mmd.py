"""Magnetic mirror descent."""

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import nn

from simaz_agent.learners.ppo import PPO, PPOSettings
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class MMDSettings(PPOSettings):
    kl_weight: float = setting(0.05, low=0)  # The pull towards the previous policy, as a reverse KL.


class MMD(PPO):
    """Magnetic mirror descent (Sokota et al., 2023). PPO's entropy bonus is the pull of the uniform magnet."""

    settings_type = MMDSettings
    settings: MMDSettings

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        previous = copy.deepcopy(self.modules.strategy).requires_grad_(False)
        self.modules.penalty = partial(self._divergence, previous)
        return super().iterate(progress, rng)

    def _divergence(self, previous: nn.Module, observations: torch.Tensor, logits: torch.Tensor) -> torch.Tensor:
        """The weighted mean of KL(policy ‖ previous). Transposed, since a softmax is slow along a short last axis."""
        now, before = (
            own.T.contiguous().log_softmax(dim=0) for own in (logits, self.modules.logits(previous, observations))
        )
        return self.settings.kl_weight * (now.exp() * (now - before)).sum() / len(logits)
