"""PyTorch networks and optimisers that depend only on the run's seed, and their way in and out of a model."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from simaz_agent.learners.common.soap import Soap
from simaz_agent.models.network import Network

ILLEGAL_LOGIT = -1e9
OPTIMIZERS = ("adam", "soap")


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


def hidden_sizes(network: Network) -> tuple[int, ...]:
    return tuple(len(bias) for _, bias in network.layers[:-1])
