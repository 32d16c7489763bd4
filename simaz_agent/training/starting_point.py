"""Which model a run starts from, and the record of that in its files."""

import hashlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict, cast

from simaz_agent.models.model import Model, load_model, weights_file
from simaz_agent.storage import FORMAT_VERSION, read_json
from simaz_envs.settings import as_plain


class StartingPoint(TypedDict):
    """Stored as `init` in `config.toml` and `model.json`."""

    path: NotRequired[str]  # Absolute. A model that was passed as an object has none.
    sha256: str  # Of its `model.safetensors`.
    algo: str
    effort: dict[str, float]
    init: NotRequired["StartingPoint"]  # If that model had a warm start too.


class Start(NamedTuple):
    record: StartingPoint
    model: Model | None  # None where a checkpoint takes its place.


def find_start(init: object, saved: Mapping[str, object], out: Path | None, has_checkpoint: bool) -> Start | None:
    """`init` is a model, its folder, a stored record or None. `saved` is the configuration of a run to resume."""
    if isinstance(init, str | PathLike):
        init = _folder_of(init)
        _check_apart(init, out)
    elif isinstance(init, Mapping):
        init = _checked_record(init)
    elif not isinstance(init, Model | None):
        raise TypeError(f"init must be a Model or a model's folder, got {type(init).__name__}")
    if not saved:
        return None if init is None else _load(init)
    if "init" not in saved:
        if init is not None:
            raise ValueError(f"cannot resume with init: the run in {out} started from scratch. Leave init out")
        return None
    record = _checked_record(saved["init"])
    if init is not None and not _is_same(init, record):
        raise ValueError(
            f"cannot resume with another init: the run in {out} started from {_describe(record)}. Leave init out"
        )
    if has_checkpoint:
        return Start(record, None)
    return Start(record, _load(record if init is None else init).model)


def _folder_of(path: str | PathLike[str]) -> Path:
    if path == "":
        raise ValueError("init is empty. Give a model's folder, or leave it out")
    folder = Path(path).expanduser().resolve()
    return folder.parent if folder.name in ("model.json", "model.safetensors") else folder


def _check_apart(folder: Path, out: Path | None) -> None:
    if out is not None and folder == out.resolve():
        raise ValueError(
            f"out and init are the same folder, {out}, and init is never changed. "
            "Choose another out, or leave init out and resume that run"
        )


def _checked_record(table: object) -> StartingPoint:
    if isinstance(table, Mapping):
        texts = table.get("sha256"), table.get("algo"), table.get("path", "")
        if all(isinstance(text, str) for text in texts):
            return cast(StartingPoint, dict(table))
    raise ValueError("init in a configuration must be a model's folder, or the table that a run wrote")


def _describe(record: StartingPoint) -> str:
    place = f"in {record['path']}" if "path" in record else "that was passed as an object"
    return f"the {record['algo']} model {place} (sha256 {record['sha256'][:12]})"


def _checksum(model: Model, format_version: int) -> str:
    """That of the `model.safetensors` which this version of the format has for the model."""
    return hashlib.sha256(weights_file(model.networks, format_version)).hexdigest()


def _is_same(init: Model | Path | StartingPoint, record: StartingPoint) -> bool:
    if isinstance(init, dict):
        return init["sha256"] == record["sha256"]
    if isinstance(init, Path) and str(init) == record.get("path") and not (init / "model.json").exists():
        return True  # A scheduler repeats the command, though the source may be gone.
    start = _load(init)
    assert start.model is not None
    in_any_format = [_checksum(start.model, version) for version in range(1, FORMAT_VERSION + 1)]
    return record["sha256"] in (start.record["sha256"], *in_any_format)


def _load(init: Model | Path | StartingPoint) -> Start:
    if isinstance(init, Model):
        return Start(_record_of(init, _checksum(init, FORMAT_VERSION)), init)
    if isinstance(init, Path):
        model = load_model(init)
        record = _record_of(model, read_json("model", init / "model.json")["sha256"])
        record["path"] = str(init)
        return Start(record, model)
    problem = f"this configuration starts from {_describe(init)}"
    if "path" not in init:
        raise ValueError(f"{problem}, so it cannot find it. Pass that model as init")
    folder = Path(init["path"])
    if not (folder / "model.json").exists():
        raise FileNotFoundError(f"{problem}, which is no longer there. Pass that model as init")
    if not _is_same(folder, init):
        raise ValueError(f"{problem}, but the weights there have changed. Pass the model that you mean as init")
    return _load(folder)


def _record_of(model: Model, sha256: str) -> StartingPoint:
    metadata = as_plain(model.metadata)
    record: StartingPoint = {"sha256": sha256, "algo": metadata["algo"], "effort": metadata.get("effort", {})}
    if "init" in metadata:
        record["init"] = metadata["init"]
    return record
