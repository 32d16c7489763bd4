"""A run's folder, and the rule that resuming it loses nothing."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from simaz_agent.models.model import Model, load_model
from simaz_agent.storage import check_unused, read_json

CONFIG, CHECKPOINT, METRICS = "config.toml", "checkpoint.safetensors", "metrics.jsonl"


def check_new(folder: Path) -> None:
    advice = "Choose another folder"
    if (folder / CHECKPOINT).exists() and (folder / CONFIG).exists():
        advice += ", or continue its run with --resume, which is resume=True in Python"
    elif (folder / CHECKPOINT).exists():
        advice += f". Its run cannot be continued without its {CONFIG}"
    elif (folder / "model.json").exists():
        advice += ". It holds a model, but no checkpoint from which to continue"
    check_unused(folder, advice)


def check_keeps_model(folder: Path, iterations: int | None) -> None:
    """Refuse to go on from a checkpoint of so many `iterations`, or from none, if the folder's model is later."""
    if not ((folder / "model.json").exists() or (folder / "model.safetensors").exists()):
        return
    if iterations is None:
        raise FileExistsError(
            f"cannot resume: {folder} holds a model but no {CHECKPOINT}, so training would start again and replace it. "
            "Put the checkpoint back, or choose another folder"
        )
    try:
        trained = read_json("model", folder / "model.json")["effort"]["iterations"]
    except (OSError, ValueError, KeyError):  # The checkpoint makes a damaged model whole again.
        return
    if trained > iterations:
        raise FileExistsError(
            f"cannot resume: the model in {folder} has had {trained:,} iterations, but its checkpoint only "
            f"{iterations:,}. Put the later checkpoint back, or move the model away"
        )


def finished_model(folder: Path, iterations: int, budget: Mapping[str, Any]) -> Model | None:
    """The folder's model, if it is whole, and is the end of a run of so many `iterations` under that kind of budget."""
    with suppress(OSError, ValueError, KeyError):
        model = load_model(folder)
        is_last = model.metadata["finished"] and model.metadata["effort"]["iterations"] == iterations
        if is_last and model.metadata["budget"].keys() == budget.keys():
            return model
    return None


def new_previous(folder: Path) -> Path:
    aside = next(path for number in count(1) if not (path := folder / f"previous-{number}").exists())
    aside.mkdir()
    return aside


def place_for_snapshot(folder: Path, index: int, budget: Mapping[str, Any]) -> Path:
    """A larger budget passes the same marks again. The snapshot from the earlier budget then moves aside."""
    place = folder / "snapshots" / str(index)
    with suppress(FileNotFoundError, ValueError, KeyError):  # There is none, or only a part of one.
        if read_json("model", place / "model.json")["budget"] != budget:
            (kept := new_previous(folder) / "snapshots").mkdir()
            place.rename(kept / place.name)
    return place


def set_aside_earlier_attempt(folder: Path, config: str) -> None:
    """For a run that starts from nothing: keep what it would replace. `config` is what it is about to write."""
    kept = [folder / name for name in (METRICS, "snapshots") if (folder / name).exists()]
    if (folder / CONFIG).exists() and (folder / CONFIG).read_bytes() != config.encode():
        kept.append(folder / CONFIG)
    if not kept:
        return
    aside = new_previous(folder)
    for path in kept:
        path.rename(aside / path.name)
    print(f"simaz: {folder} has no checkpoint, so the run starts anew. Its files are now in {aside}", file=sys.stderr)


def remove_partial_files(folder: Path) -> None:
    """Those that a killed run left. Only the holder of the folder's lock may call this."""
    for path in folder.glob(".*.partial"):
        path.unlink(missing_ok=True)
