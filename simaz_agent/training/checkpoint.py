"""A learner's whole state in one safetensors file, with no pickle.

Iteration k draws from a generator made from (seed, rank, k), so the iteration count is the random state.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch

from simaz_agent.learners.common.learner import Learner
from simaz_agent.storage import parse_stamped, stamped, write_atomically


@dataclass
class Effort:
    """What a run has spent so far. Counts are over all ranks, and `cpu_seconds` is the leader's."""

    iterations: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    states: int = 0
    simulator_calls: int = 0


def save_checkpoint(path: Path, learner: Learner, effort: Effort) -> None:
    """Every rank must call this; the leader writes."""
    tensors = {f"rank/{name}": learner.cluster.gather(array) for name, array in learner.arrays().items()}
    if not learner.cluster.is_leader:
        return
    tensors |= {f"module/{name}": tensor.numpy() for name, tensor in learner.modules.state_dict().items()}
    for index, moments in learner.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    header = json.dumps(stamped("checkpoint", {"effort": asdict(effort), "ranks": learner.cluster.size}))
    contiguous = {name: np.asarray(array, order="C") for name, array in tensors.items()}
    write_atomically(path, safetensors.numpy.save(contiguous, metadata={"simaz": header}))


def load_checkpoint(path: Path, learner: Learner) -> Effort:
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            header = parse_stamped("checkpoint", (file.metadata() or {}).get("simaz", "null"), path)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is truncated or is not a checkpoint: {error}") from None
    if header["ranks"] != learner.cluster.size:
        raise ValueError(f"{path} was written by {header['ranks']} rank(s); resume it with as many")

    def section(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): array for name, array in tensors.items() if name.startswith(prefix)}

    optimizer = learner.optimizer.state_dict()
    for key, array in section("optimizer/").items():
        index, name = key.split("/")
        optimizer["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    try:
        learner.modules.load_state_dict({name: torch.tensor(array) for name, array in section("module/").items()})
        learner.optimizer.load_state_dict(optimizer)
        learner.restore({name: array[learner.cluster.rank].copy() for name, array in section("rank/").items()})
    except (RuntimeError, KeyError, ValueError) as error:
        raise ValueError(f"{path} belongs to a run with other settings") from error
    return Effort(**header["effort"])
