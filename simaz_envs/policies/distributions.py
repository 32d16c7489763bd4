"""The probabilities of a PyTorch distribution, by action."""

import sys
from typing import Any

from simaz_envs.foreign.object_state import comes_from


def is_distribution(item: Any) -> bool:
    return comes_from(item, "torch") and hasattr(item, "probs")


def probabilities_of(distribution: Any) -> Any:
    """A tensor [..., A]. `probs` is that only if the distribution's samples are places in it."""
    probs = distribution.probs
    if getattr(distribution, "_sparse_mask", False):  # TorchRL's, made with `indices`. Padding has probability 0.
        actions = distribution._mask.expand_as(probs)
        actions = actions.masked_fill((actions == distribution._padding_value) | (probs == 0), 0)
        return probs.new_zeros((*probs.shape[:-1], distribution.num_samples)).scatter_add(-1, actions, probs)
    sampler = next(base for base in type(distribution).__mro__ if "sample" in vars(base))
    if sampler.__module__.partition(".")[0] not in ("torch", "torchrl"):
        _check_samples(distribution, probs)
    return probs


def _check_samples(distribution: Any, probs: Any) -> None:
    """A class with its own `sample` may number the actions otherwise. Its own `log_prob` then shows that."""
    torch = sys.modules["torch"]
    with torch.random.fork_rng(devices=[]):
        drawn = distribution.sample()
    if drawn.shape == probs.shape[:-1]:
        is_place = ((drawn >= 0) & (drawn < probs.shape[-1])).all()
        listed = is_place and probs.gather(-1, drawn.long()[..., None])[..., 0]
        if not (is_place and torch.allclose(listed, distribution.log_prob(drawn).exp(), atol=1e-2)):
            raise AmbiguousOutput(
                f"the samples of {type(distribution).__name__} are not places in its probs. "
                "Return the probability of each action instead"
            )


class AmbiguousOutput(ValueError):
    """What a policy returned could stand for different actions."""
