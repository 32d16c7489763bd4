"""`train`, which checks its arguments before it imports PyTorch."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.cluster import join_cluster
from simaz_agent.models.model import Model
from simaz_agent.search.forest import count_threads
from simaz_agent.storage import check_unused
from simaz_agent.training.config import RunConfig, read_config
from simaz_envs.extras import needs_extra
from simaz_envs.game import Array, Game
from simaz_envs.settings import check_real, differences, normalise_keys


def train(
    game: Game,
    algo: str | None = None,
    *,
    out: str | Path | None = None,
    minutes: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    config: str | Path | None = None,
    resume: bool = False,
    threads: int | None = None,
    checkpoint_seconds: float = 30.0,
    sample_states: Callable[[int, np.random.Generator], Array] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Model:
    """Train `sm-az` (the default), `sm-az-mu`, `nash-az` or `ppo`, and return the model.

    Arguments override the TOML file `config`, which overrides the defaults: 2 minutes and seed 0.
    With `out`, the run is logged and checkpointed there, and `resume` continues it or starts it.
    `sample_states(n, rng)` is the state distribution of `sm-az-mu`. `settings` are the learner's.
    """
    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise ValueError("resume needs the run's folder as out")
    saved = read_config(folder / "config.toml") if folder and resume and (folder / "config.toml").exists() else {}
    from_file = read_config(config) if config is not None else {}
    _check_describes(game, from_file, config)
    arguments = {"algo": algo, "minutes": minutes, "iterations": iterations, "seed": seed, **settings}
    wanted = algo or from_file.get("algo")
    if saved and wanted not in (None, saved.get("algo")):
        raise ValueError(f"cannot resume: {folder} holds a {saved.get('algo')} run, not {wanted}")
    run_config = RunConfig.resolve(game, saved, from_file, arguments)
    if saved:
        run_config.check_continues(saved)
    elif folder:
        check_unused(folder, "Choose another folder, or continue its run with --resume")
    if sample_states is not None and run_config.algo != "sm-az-mu":
        raise ValueError("only sm-az-mu takes sample_states")
    count_threads(threads)
    check_real("checkpoint_seconds", checkpoint_seconds, low=0)

    with needs_extra("agent", "Training"):
        from simaz_agent.training.loop import Run
    return Run(run_config, folder, join_cluster(), threads).execute(sample_states, checkpoint_seconds, progress)


def _check_describes(game: Game, values: dict[str, Any], path: str | Path | None) -> None:
    """What a configuration file says about the game must be true of the game that is passed."""
    stated: dict[str, Any] = {key: values[key] for key in ("game", "preset") if key in values}
    stated |= normalise_keys(values.get("game_settings", {}))
    actual = {"game": game.name, "preset": game.preset, **game.settings}
    if changed := differences(actual, stated):
        raise ValueError(f"{path} describes another game: {changed}")
