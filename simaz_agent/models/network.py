"""A ReLU network that plays without PyTorch."""

import math
from collections.abc import Sequence

import numpy as np

from simaz_agent.models.dense import forward, pack_layer
from simaz_envs.arrays import Array
from simaz_envs.jit import IS_COMPILED, kernel


@kernel
def _softmax_per_player(logits: Array, split: int) -> None:
    for row in logits:
        for own in (row[:split], row[split:]):
            top, total = -np.inf, 0.0
            for logit in own:
                top = max(top, logit)
            for a in range(len(own)):
                own[a] = math.exp(max(own[a] - top, -600.0))  # Never 0, in case only this action is legal.
                total += own[a]
            for a in range(len(own)):
                own[a] /= total


class Network:
    """Linear layers with ReLU between them. A layer is a weight [out, in] and a bias [out]."""

    def __init__(self, layers: Sequence[tuple[Array, Array]]) -> None:
        self.layers = [(np.array(weight, np.float32), np.array(bias, np.float32)) for weight, bias in layers]
        if not self.layers or any(weight.ndim != 2 or not weight.size for weight, _ in self.layers):
            raise ValueError("a network needs at least one layer, each with a weight matrix")
        sizes = [self.layers[0][0].shape[1]]
        for index, (weight, bias) in enumerate(self.layers):
            if weight.shape[1] != sizes[-1] or bias.shape != weight.shape[:1]:
                raise ValueError(f"the shapes of layer {index} do not fit the layer before")
            sizes.append(weight.shape[0])
        self.inputs, self.outputs = sizes[0], sizes[-1]
        self._sizes = np.array(sizes, dtype=np.int64)
        self._parameters = np.concatenate([pack_layer(weight, bias) for weight, bias in self.layers])
        if not np.isfinite(self._parameters).all():
            raise FloatingPointError("the network's weights are not finite")

    def __call__(self, features: Array) -> Array:
        """Map features [n, inputs] to float64 [n, outputs]."""
        features = np.ascontiguousarray(features, dtype=np.float32)
        if features.ndim != 2 or features.shape[1] != self.inputs:
            raise ValueError(f"the network takes features [n, {self.inputs}], got {list(features.shape)}")
        if not IS_COMPILED:  # The kernel is written in LLVM's instructions, which Python cannot run.
            for weight, bias in self.layers[:-1]:
                features = np.maximum(features @ weight.T + bias, 0)
            return np.asarray(features @ self.layers[-1][0].T + self.layers[-1][1], dtype=np.float64)
        outputs = np.empty((len(features), self.outputs))
        forward(features, self._parameters, self._sizes, outputs)
        return outputs

    def strategies(self, features: Array, split: int) -> Array:
        """Read the outputs as logits: player 1's before `split`, player 2's from there."""
        outputs = self(features)
        _softmax_per_player(outputs, split)
        return outputs
