"""Saved Stable-Baselines3 models. These are the only files that SimAZ unpickles, so they can run code."""

import hashlib
import inspect
import math
import pickle
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from simaz_envs.extras import needs_extra
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.stable_baselines.inputs import Inputs, Stack
from simaz_envs.policies.stable_baselines.policy import StableBaselinesPolicy
from simaz_envs.policies.stable_baselines.recognition import policy_type
from simaz_envs.policies.stable_baselines.training_env import normalising_steps
from simaz_envs.settings import check_count, unknown

_OPTIONS = ("path", "normalize", "frame_stack", "deterministic", "seat", "name")
# Training's schedules are pickled functions, which need not load in another Python, and play needs none.
_SKIPPED = dict.fromkeys(("lr_schedule", "learning_rate", "clip_range", "clip_range_vf", "exploration_schedule"))


def load_sb3(options: Mapping[str, Any], game: AnyGame, name: str) -> tuple[StableBaselinesPolicy, dict[str, str]]:
    """The policy for the options after `sb3:`, and the checksum of each file that it came from."""
    for key in options.keys() - set(_OPTIONS):
        raise unknown("option of sb3", key, _OPTIONS)
    if not options.get("path"):
        raise ValueError("sb3 needs a saved model, as in sb3:path=model.zip")
    if not isinstance(deterministic := options.get("deterministic", False), bool):
        raise ValueError(f"deterministic must be true or false, got {deterministic!r}")
    files = {"path": _existing(options["path"], ".zip")}
    if (normalize := str(options.get("normalize", "false"))).lower() not in ("false", "none"):
        files["normalize"] = _existing(normalize, ".pkl")
    with needs_extra("agent", "An sb3: agent"):
        import stable_baselines3  # noqa: F401

    model, inputs = _load_model(files["path"]), Inputs()
    shape = model.policy.observation_space.shape or ()
    if "frame_stack" in options:  # VecFrameStack's flat and padded with zeros, or Gymnasium's padded with the start.
        size = check_count("frame_stack", options["frame_stack"], low=1, high=math.prod(shape))
        inputs.steps.append(Stack(size, 0.0, is_flat=True) if len(shape) == 1 else Stack(size, None, is_flat=False))
    if "normalize" in files:
        statistics = model._vec_normalize_env = _load_statistics(files["normalize"])
        place = len(inputs.steps) if statistics.observation_space.shape == shape else 0  # After the stack, or before.
        inputs.steps[place:place] = normalising_steps(statistics, model, name)
        if statistics.norm_obs and model._last_obs is not None and model._last_original_obs is None:
            warnings.warn(f"agent {name!r} is given statistics, but did not train behind VecNormalize", stacklevel=2)
    policy = policy_type(game)(model, inputs, game, name, deterministic, is_told="normalize" in options)
    return policy, {f"{key}_sha256": hashlib.sha256(file.read_bytes()).hexdigest() for key, file in files.items()}


def _existing(name: Any, suffix: str) -> Path:
    for path in (Path(name).expanduser(), Path(f"{name}{suffix}").expanduser()):
        if path.is_file():
            return path
    raise FileNotFoundError(f"sb3: there is no file {name}")


def _load_model(path: Path) -> Any:
    """The policy and the saved attributes. `PPO.load` would need the algorithm's name, and reseed global generators."""
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    if not zipfile.is_zipfile(path):
        raise ValueError(f"{path} is truncated or is not a model saved by Stable-Baselines3")
    try:
        data, weights, _ = load_from_zip_file(path, custom_objects=_SKIPPED, device="cpu")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{path} needs the package {error.name}, which is not installed") from None
    if not data or "policy_class" not in data or "policy" not in weights:
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3, or its policy's class cannot be imported")
    kind, settings = data["policy_class"], dict(data.get("policy_kwargs") or {})
    if any("lr_schedule" in inspect.signature(base.__init__).parameters for base in kind.__mro__):
        settings["lr_schedule"] = lambda _: 0.0
    if data.get("use_sde"):  # An on-policy algorithm passes this apart from the others.
        settings["use_sde"] = True
    with torch.random.fork_rng(devices=[]):
        policy = kind(data["observation_space"], data["action_space"], **settings)
    policy.load_state_dict(weights["policy"])
    return SimpleNamespace(**{"num_timesteps": 0, "_last_obs": None, "_last_original_obs": None} | data, policy=policy)


def _load_statistics(path: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    try:
        statistics = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} is not a file from VecNormalize.save: {error!r}") from None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} is not a file from VecNormalize.save: it holds {type(statistics).__name__}")
    return statistics
