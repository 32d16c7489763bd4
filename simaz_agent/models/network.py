"""A ReLU network evaluated through BLAS, so that play needs no PyTorch."""

import math
from collections.abc import Sequence

import numpy as np

from simaz_envs.game import Array
from simaz_envs.jit import allocating_kernel, kernel

# OpenBLAS keeps a product of at most this many multiplications on the calling thread. Such blocks
# also stay in cache, and leave the cores to the search's own threads.
_BLOCK_PRODUCT = 64**3


@allocating_kernel
def _forward(inputs: Array, parameters: Array, sizes: Array, block: int, outputs: Array) -> None:
    buffers = np.empty((2, min(block, len(inputs)) * sizes.max()), dtype=np.float32)
    last = len(sizes) - 2
    for start in range(0, len(inputs), block):
        activations = inputs[start : start + block]
        rows, offset = len(activations), 0
        for layer in range(last + 1):
            fan_in, fan_out = sizes[layer], sizes[layer + 1]
            weight = parameters[offset : offset + fan_in * fan_out].reshape(fan_in, fan_out)
            bias = parameters[offset + fan_in * fan_out : offset + (fan_in + 1) * fan_out]
            offset += (fan_in + 1) * fan_out
            product = buffers[layer % 2][: rows * fan_out].reshape(rows, fan_out)
            np.dot(activations, weight, product)
            if layer < last:
                _add_bias_and_rectify(product, bias)
            else:
                for row in range(rows):
                    for unit in range(fan_out):
                        outputs[start + row, unit] = product[row, unit] + bias[unit]
            activations = product


@kernel
def _add_bias_and_rectify(product: Array, bias: Array) -> None:
    for row in range(product.shape[0]):
        for unit in range(product.shape[1]):
            total = product[row, unit] + bias[unit]
            product[row, unit] = np.float32(0) if total < 0 else total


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
        self._parameters = np.concatenate([part.ravel() for weight, bias in self.layers for part in (weight.T, bias)])
        self._block = max(_BLOCK_PRODUCT // max(weight.size for weight, _ in self.layers), 16)
        if not np.isfinite(self._parameters).all():
            raise FloatingPointError("the network's weights are not finite")

    def __call__(self, features: Array) -> Array:
        """Map features [n, inputs] to float64 [n, outputs]."""
        features = np.ascontiguousarray(features, dtype=np.float32)
        if features.ndim != 2 or features.shape[1] != self.inputs:
            raise ValueError(f"the network takes features [n, {self.inputs}], got {list(features.shape)}")
        outputs = np.empty((len(features), self.outputs))
        _forward(features, self._parameters, self._sizes, self._block, outputs)
        return outputs

    def strategies(self, features: Array, split: int) -> Array:
        """Read the outputs as logits: player 1's before `split`, player 2's from there."""
        outputs = self(features)
        _softmax_per_player(outputs, split)
        return outputs
