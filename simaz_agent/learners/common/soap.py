"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of each layer's gradient covariances.

Ours keeps its state as plain tensors, which checkpoints need, and rotates a layer's weight and
bias as one matrix. On networks this small, the time goes to the number of operations.
"""

import math
from typing import Any

import torch
from torch import nn

_MEAN_DECAY, _SQUARE_DECAY, _COVARIANCE_DECAY = 0.9, 0.99, 0.99
_COVARIANCE_INTERVAL, _BASIS_INTERVAL = 2, 40  # steps
_WIDEST = 512  # A basis costs the cube of the width, so wider layers get plain Adam.

State = dict[str, torch.Tensor]


class Soap(torch.optim.Optimizer):
    """For the linear layers of `module`. A layer without a gradient is left alone."""

    def __init__(self, module: nn.Module, lr: float = 1e-3) -> None:
        self._layers = [(layer.weight, layer.bias) for layer in module.modules() if isinstance(layer, nn.Linear)]
        super().__init__([parameter for layer in self._layers for parameter in layer], {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for weight, bias in self._layers:
            if weight.grad is None or bias.grad is None:
                continue
            gradient = torch.cat([weight.grad, bias.grad[:, None]], dim=1)  # [out, in + 1]
            state = self.state[weight]
            if not state:
                state.update(_new_state(gradient))
            steps = int(state["step"].add_(1))
            if rotates := "output_basis" in state:
                _track_bases(state, gradient, steps)
                gradient = state["output_basis"].T @ gradient @ state["input_basis"]
            state["mean"].lerp_(gradient, 1 - _MEAN_DECAY)
            state["square"].lerp_(gradient.square_(), 1 - _SQUARE_DECAY)
            update = state["mean"] / state["square"].sqrt().add_(1e-9)
            if rotates:
                update = state["output_basis"] @ update @ state["input_basis"].T
            size = self.param_groups[0]["lr"] * math.sqrt(1 - _SQUARE_DECAY**steps) / (1 - _MEAN_DECAY**steps)
            weight.sub_(update[:, :-1], alpha=size)
            bias.sub_(update[:, -1], alpha=size)


def _new_state(gradient: torch.Tensor) -> State:
    state = {"step": torch.zeros((), dtype=torch.int64)}
    state |= {name: torch.zeros_like(gradient) for name in ("mean", "square")}
    if max(gradient.shape[0], gradient.shape[1] - 1) <= _WIDEST:
        for side, size in zip(("output", "input"), gradient.shape, strict=True):
            state[f"{side}_covariance"], state[f"{side}_basis"] = torch.zeros(size, size), torch.eye(size)
    return state


def _track_bases(state: State, gradient: torch.Tensor, steps: int) -> None:
    """Update the covariances, and now and then their eigenbases."""
    if steps % _COVARIANCE_INTERVAL:
        return
    for side, rows in (("output", gradient), ("input", gradient.T)):
        state[f"{side}_covariance"].addmm_(rows, rows.T, beta=_COVARIANCE_DECAY, alpha=1 - _COVARIANCE_DECAY)
    if steps % _BASIS_INTERVAL and steps > _BASIS_INTERVAL:
        return
    turns = []
    for side in ("output", "input"):
        covariance = state[f"{side}_covariance"]
        if not covariance.isfinite().all():
            raise FloatingPointError("a gradient is not finite")
        try:
            basis = torch.linalg.eigh(covariance.double()).eigenvectors.float().contiguous()
        except torch.linalg.LinAlgError:  # Many features that are always 0 can cause this. The old basis will do.
            basis = state[f"{side}_basis"]
        turns.append(basis.T @ state[f"{side}_basis"])
        state[f"{side}_basis"] = basis
    state["mean"] = turns[0] @ state["mean"] @ turns[1].T
    # The squares keep their place in the order of eigenvalues. Without a floor, a mean that has
    # turned to where the square is tiny would take an enormous step.
    state["square"] = torch.maximum(state["square"], state["mean"].square())
