"""`train`, which checks its arguments before it imports PyTorch."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.cluster import ranks
from simaz_agent.limits import MAX_EPISODE_STEPS
from simaz_agent.models.model import Model
from simaz_agent.search.forest import count_threads
from simaz_agent.storage import check_unused
from simaz_agent.training.config import RunConfig, read_config
from simaz_agent.training.footprint import check_footprint
from simaz_agent.training.settings import ALGORITHMS
from simaz_envs.extras import needs_extra
from simaz_envs.game import Array, Game
from simaz_envs.settings import check_choice, check_real, differences, normalise_keys


def train(
    game: Game,
    algo: str | None = None,
    *,
    out: str | Path | None = None,
    minutes: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    resume: bool = False,
    threads: int | None = None,
    checkpoint_seconds: float = 30.0,
    sample_states: Callable[[int, np.random.Generator], Array] | None = None,
    progress: bool = True,
    distributed: bool | None = None,
    **settings: Any,
) -> Model:
    """Train `sm-az` (the default), `sm-az-mu`, `nash-az` or `ppo`, and return the model.

    Arguments override the TOML file `config`, which overrides the defaults: 2 minutes and seed 0.
    With `out`, the run is logged and checkpointed there, and `resume` continues it or starts it.
    `sample_states(n, rng)` is the state distribution of `sm-az-mu`. `settings` are the learner's.
    `distributed` is as in `cross_play`.
    """
    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise ValueError("resume needs the run's folder as out")
    saved = read_config(folder / "config.toml") if folder and resume and (folder / "config.toml").exists() else {}
    from_file = read_config(config) if isinstance(config, str | PathLike) else normalise_keys(config or {})
    if stored := saved or (from_file if "game" in from_file else {}):
        game = game.as_stored(stored.get("game_settings", game.settings))
    _check_describes(game, from_file, config if isinstance(config, str | PathLike) else "the configuration")
    arguments = {"algo": algo, "minutes": minutes, "iterations": iterations, "seed": seed, **settings}
    wanted = algo or from_file.get("algo")
    if saved and wanted and check_choice("algorithm", wanted, ALGORITHMS) != saved.get("algo"):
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
    if run_config.algo == "sm-az-mu" and sample_states is None and game.max_cycles > MAX_EPISODE_STEPS:
        raise ValueError(
            f"sm-az-mu plays up to max_cycles random moves for each sample, and the limit is {MAX_EPISODE_STEPS:,}, "
            f"got {game.max_cycles:,}. Lower it, or pass sample_states"
        )

    with ranks(distributed, folder, trains=True) as cluster:
        check_footprint(game, run_config.settings, cluster.size)
        with needs_extra("agent", "Training"):
            from simaz_agent.training.loop import Run
        return Run(run_config, folder, cluster, threads).execute(sample_states, checkpoint_seconds, progress)


def _check_describes(game: Game, values: dict[str, Any], path: object) -> None:
    """What a configuration file says about the game must be true of the game that is passed."""
    stated: dict[str, Any] = {key: values[key] for key in ("game", "game_version", "preset") if key in values}
    stated |= normalise_keys(values.get("game_settings", {}))
    actual = {"game": game.name, "game_version": game.version, "preset": game.preset, **game.settings}
    if changed := differences(actual, stated):
        raise ValueError(f"{path} describes another game: {changed}")
