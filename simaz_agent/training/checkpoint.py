"""A learner's whole state in one safetensors file, with no pickle.

Iteration k draws from a generator made from (seed, rank, k), so the iteration count is the random state.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy
import torch

from simaz_agent.learners.common.learner import Learner
from simaz_agent.storage import parse_stamped, stamped, write_atomically
from simaz_envs.arrays import Array

_FIRST_CHECKED_VERSION = 5


@dataclass
class Effort:
    """What a run has spent so far. Counts are over all ranks, and `cpu_seconds` is the leader's."""

    iterations: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    states: int = 0
    simulator_calls: int = 0


class Checkpoint(NamedTuple):
    """Files before format version 5 have no `config` and no `trial_play`, so both are then empty."""

    path: Path
    effort: Effort
    ranks: int
    config: dict[str, Any]  # As in config.toml, with long lists abridged.
    trial_play: dict[str, float]
    tensors: dict[str, Array]


def _checksum(header: Mapping[str, Any], tensors: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(repr((name, tensor.dtype.name, tensor.shape)).encode())
        digest.update(tensor.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def save_checkpoint(
    path: Path, learner: Learner, effort: Effort, config: Mapping[str, Any], trial_play: Mapping[str, float]
) -> None:
    """Every rank must call this; the leader writes."""
    tensors = {f"rank/{name}": learner.cluster.gather(array) for name, array in learner.arrays().items()}
    if not learner.cluster.is_leader:
        return
    tensors |= {f"module/{name}": tensor.numpy() for name, tensor in learner.modules.state_dict().items()}
    for index, moments in learner.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    contiguous = {name: np.asarray(array, order="C") for name, array in tensors.items()}
    header = {"effort": asdict(effort), "ranks": learner.cluster.size, "config": config, "trial_play": trial_play}
    text = json.dumps(stamped("checkpoint", header | {"sha256": _checksum(header, contiguous)}))
    write_atomically(path, safetensors.numpy.save(contiguous, metadata={"simaz": text}))


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            text = (file.metadata() or {}).get("simaz", "null")
            header = parse_stamped("checkpoint", text, path)
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is truncated or is not a checkpoint: {error}") from None
    is_checked = "sha256" in header or json.loads(text)["format_version"] >= _FIRST_CHECKED_VERSION
    if is_checked and header.pop("sha256", None) != _checksum(header, tensors):
        raise ValueError(
            f"{path} is damaged: its checksum does not match. Nothing was changed. "
            "Put a copy of it back, or train in another folder"
        )
    effort = Effort(**header["effort"])
    return Checkpoint(path, effort, header["ranks"], header.get("config", {}), header.get("trial_play", {}), tensors)


def restore_checkpoint(checkpoint: Checkpoint, learner: Learner) -> None:
    path, tensors = checkpoint.path, checkpoint.tensors
    if checkpoint.ranks != learner.cluster.size:
        raise ValueError(f"{path} was written by {checkpoint.ranks} rank(s); resume it with as many")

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
