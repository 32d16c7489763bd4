"""Losses of a strategy network. Batches come last, since PyTorch reduces a short last axis several times slower."""

import torch

from simaz_agent.learners.common.networks import ILLEGAL_LOGIT


def log_strategies(logits: torch.Tensor, legal: torch.Tensor, num_actions: tuple[int, int]) -> torch.Tensor:
    """From logits and masks [n, A1 + A2] to both players' log-probabilities [A1 + A2, n]."""
    masked = (logits + ILLEGAL_LOGIT * (1 - legal)).T.contiguous()
    return torch.cat([own.log_softmax(dim=0) for own in masked.split(list(num_actions))])


def cross_entropy(logs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The mean over states and players, for `logs` [A1 + A2, n] and target strategies [n, A1 + A2]."""
    return -(targets.T * logs).sum() / (2 * len(targets))


def duality_gaps(
    logs: torch.Tensor, payoffs: torch.Tensor, legal: torch.Tensor, num_actions: tuple[int, int]
) -> torch.Tensor:
    """What the two best replies together gain [n] in the matrix games `payoffs` [n, A1 * A2]."""
    matrices = payoffs.T.reshape(*num_actions, -1)  # [A1, A2, n]
    first, second = logs.exp().split(list(num_actions))
    barred_1, barred_2 = (ILLEGAL_LOGIT * (1 - legal.T)).split(list(num_actions))
    best_row = ((matrices * second).sum(dim=1) + barred_1).amax(dim=0)
    best_column = ((matrices * first[:, None]).sum(dim=0) - barred_2).amin(dim=0)
    return best_row - best_column
