"""Keeping the weights of all ranks in step."""

from collections.abc import Iterable, Sequence

import torch
from torch import nn

from simaz_agent.cluster import Cluster, wait_awake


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
