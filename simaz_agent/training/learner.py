"""What a training run asks of a learner, and the PyTorch pieces that all learners use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from simaz_agent.cluster import Cluster, wait_awake
from simaz_agent.models.network import Network
from simaz_agent.training.soap import Soap
from simaz_envs.game import Array, Game

ILLEGAL_LOGIT = -1e9


class Learner(ABC):
    """Everything that changes lives in `modules`, `optimizer` and `arrays()`, so a run can resume exactly."""

    modules: nn.Module
    optimizer: torch.optim.Optimizer

    def __init__(self, game: Game, settings: Any, seed: int, cluster: Cluster, threads: int | None) -> None:
        self.game, self.settings, self.cluster, self.threads = game, settings, cluster, threads
        self.weight_rng = np.random.default_rng([seed, 0])  # The same on every rank.
        self.start_rng = np.random.default_rng([seed, 1, cluster.rank])
        self.probe = game.sample_initial(1, self.start_rng)
        self.num_features = game.observe(self.probe).shape[1]

    @abstractmethod
    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        """Play and learn once, at `progress` in [0, 1). Metrics include `states` and `simulator_calls`."""

    @abstractmethod
    def networks(self) -> dict[str, Network]:
        """The networks to play with, in the game's own units."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """This rank's own state."""

    @abstractmethod
    def restore(self, arrays: dict[str, Array]) -> None:
        """The inverse of `arrays`."""


def make_mlp(sizes: Sequence[int], rng: np.random.Generator, output_gain: float = 0.1) -> nn.Sequential:
    """A ReLU network, initialised from `rng` and not from PyTorch's global generator."""
    layers: list[nn.Module] = []
    hidden_gain = math.sqrt(2) if len(sizes) > 5 else 1.0  # Without He's gain, the signal fades in a deep network.
    for index, (fan_in, fan_out) in enumerate(pairwise(sizes)):
        gain = output_gain if index == len(sizes) - 2 else hidden_gain
        layer = nn.Linear(fan_in, fan_out, device="meta")
        layer.weight = nn.Parameter(torch.tensor(rng.normal(0, gain / math.sqrt(fan_in), (fan_out, fan_in))).float())
        layer.bias = nn.Parameter(torch.zeros(fan_out))
        layers += [layer, nn.ReLU(inplace=True)]
    return nn.Sequential(*layers[:-1])


def make_optimizer(name: str, module: nn.Module, adam_epsilon: float = 1e-8) -> torch.optim.Optimizer:
    return Soap(module) if name == "soap" else torch.optim.Adam(module.parameters(), eps=adam_epsilon, fused=True)


def export_mlp(mlp: nn.Module, scale: float = 1.0) -> Network:
    """Copy a network out of PyTorch, with `scale` folded into its last layer."""
    linear = [layer for layer in mlp.children() if isinstance(layer, nn.Linear)]
    layers = [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in linear]
    return Network([*layers[:-1], (layers[-1][0] * scale, layers[-1][1] * scale)])


def import_mlp(mlp: nn.Module, network: Network, scale: float = 1.0) -> None:
    """The inverse of `export_mlp`."""
    linear = [layer for layer in mlp.children() if isinstance(layer, nn.Linear)]
    for layer, (weight, bias) in zip(linear, network.layers, strict=True):
        divisor = scale if layer is linear[-1] else 1.0
        layer.load_state_dict({"weight": torch.tensor(weight / divisor), "bias": torch.tensor(bias / divisor)})


def average_gradients(parameters: Iterable[torch.Tensor], cluster: Cluster) -> None:
    """One message per step, however many layers there are."""
    if cluster.size == 1:
        return
    gradients = [parameter.grad for parameter in parameters if parameter.grad is not None]
    flat = torch.cat([gradient.ravel() for gradient in gradients])
    wait_awake(torch.distributed.all_reduce(flat, group=cluster.group, async_op=True))
    _fill(gradients, flat / cluster.size)


@torch.no_grad()
def follow_leader(module: nn.Module, cluster: Cluster) -> None:
    """Ranks take the same steps, but on different processors their rounding would drift apart."""
    if cluster.size == 1:
        return
    parameters = list(module.parameters())
    flat = nn.utils.parameters_to_vector(parameters)
    torch.distributed.broadcast(flat, src=0, group=cluster.group)
    _fill(parameters, flat)


def _fill(tensors: Sequence[torch.Tensor], flat: torch.Tensor) -> None:
    for tensor, part in zip(tensors, flat.split([tensor.numel() for tensor in tensors]), strict=True):
        tensor.copy_(part.view_as(tensor))


def interpolate(start: float, end: float, progress: float) -> float:
    return start + (end - start) * progress
