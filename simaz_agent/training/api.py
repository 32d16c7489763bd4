"""`train`: from its arguments, a file and a saved run to one configuration."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.cluster import ranks
from simaz_agent.learners import learner_names
from simaz_agent.models.model import Model
from simaz_agent.search.forest import count_threads
from simaz_agent.training.config import RunConfig, check_describes, read_config
from simaz_agent.training.folder import CHECKPOINT, check_new
from simaz_agent.training.starting_point import find_start
from simaz_envs.arrays import Array
from simaz_envs.checks.verify import require_any_game
from simaz_envs.extras import needs_extra
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import check_choice, check_real, normalise_keys


def train(
    game: AnyGame,
    algo: str | None = None,
    *,
    out: str | Path | None = None,
    minutes: float | None = None,
    iterations: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    init: str | Path | Model | None = None,
    resume: bool = False,
    threads: int | None = None,
    checkpoint_seconds: float = 30.0,
    sample_states: Callable[[int, np.random.Generator], Array] | None = None,
    progress: bool = True,
    callback: Callable[[dict[str, float]], object] | None = None,
    distributed: bool | None = None,
    **settings: Any,
) -> Model:
    """Train one of the built-in learners.

    Args:
        game: Any game.
        algo: `sm-az` (the default), `sm-az-mu`, `nash-az`, `ppo`, `mmd`, `nash-dqn` or `psro`. In a continuous game
            there is also `sac`. There, `ppo` and `sac` have Gaussian policies, and the others use its default grid.
            A hidden game has only `ppo`, `mmd` and `psro`, which then have a memory.
        out: A new folder for the logs, checkpoints and model. Without it nothing is written.
        minutes: The budget in wall-clock time; 2 by default.
        iterations: The budget instead of `minutes`. It repeats bit for bit.
        steps: The budget in simulator calls instead. It repeats too, and is the same work for every learner.
        seed: 0 by default.
        config: A TOML file, or a dict of its content. The other arguments override it.
        init: A model to start from, or its folder. It may be of any learner, and is never changed.
        resume: Continue the run in `out`, or start it.
        threads: For search; by default every core.
        checkpoint_seconds: The training time between checkpoints.
        sample_states: `sample_states(n, rng)` is the state distribution of `sm-az-mu`.
        progress: Whether to show a bar.
        callback: Called after each iteration with a dict of its metrics, on rank 0. If it raises, the run is saved
            before the error passes on.
        distributed: As in `cross_play`.
        **settings: The learner's own.

    Returns:
        The model, for `load_agent(name, game, model=...)`.

    Raises:
        ValueError: The game is faulty, a setting is wrong or too large, `init` is for another game, or the run
            that is resumed is damaged or has other settings.
        TypeError: `init` or `callback` is of the wrong kind.
        FileNotFoundError: `init` is not a model's folder.
        FileExistsError: `out` is not empty, is in use, or holds a model that resuming would replace.
        FloatingPointError: Training diverged. The last checkpoint is kept.
        KeyboardInterrupt: After Ctrl-C, SIGTERM or SIGHUP, once the run is saved.

    Example:
        >>> model = train(game, "nash-az", iterations=1, parallel_games=16, progress=False)
        >>> agent = load_agent("nash-az", game, model=model)
    """
    require_any_game(game)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function that takes a dict of metrics, got {type(callback).__name__}")
    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise ValueError("resume needs the run's folder as out")
    saved = read_config(folder / "config.toml") if folder and resume and (folder / "config.toml").exists() else {}
    from_file = read_config(config) if isinstance(config, str | PathLike) else normalise_keys(config or {})
    if stored := saved or (from_file if "game" in from_file else {}):
        game = game.as_stored(stored.get("game_settings", game.settings))
    check_describes(game, from_file, config if isinstance(config, str | PathLike) else "the configuration")
    arguments = {"algo": algo, "minutes": minutes, "iterations": iterations, "steps": steps, "seed": seed, **settings}
    wanted = algo or from_file.get("algo")
    if saved and wanted and check_choice("algorithm", wanted, learner_names()) != saved.get("algo"):
        raise ValueError(f"cannot resume: {folder} holds a {saved.get('algo')} run, not {wanted}")
    has_checkpoint = folder is not None and (folder / CHECKPOINT).exists()
    start = find_start(from_file.get("init") if init is None else init, saved, folder, has_checkpoint)
    arguments["init"] = start.record if start else None
    run_config = RunConfig.resolve(game, saved, from_file, arguments)
    source = start.model if start else None
    if source:
        with needs_extra("agent", "Training"):
            from simaz_agent.training.warm_start import check_can_start, settings_like
        check_can_start(source, run_config.learned_game, run_config.algo)
        defaults = settings_like(source, run_config.learner_type, run_config.learned_game)
        run_config = RunConfig.resolve(game, defaults, saved, from_file, arguments)
    if saved:
        run_config.check_continues(saved)
    elif folder:
        check_new(folder)
    count_threads(threads)
    check_real("checkpoint_seconds", checkpoint_seconds, low=0)

    with needs_extra("agent", "Training"):
        from simaz_agent.training.loop import Run
    with ranks(distributed, folder, trains=True) as cluster:
        run = Run(run_config, folder, cluster, threads, sample_states, source, callback)
        return run.execute(checkpoint_seconds, progress, is_new=not saved)
