"""The training loop that drives any learner, with its logs, snapshots and checkpoints."""

import math
import signal
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from simaz_agent.cluster import Cluster
from simaz_agent.learners.common.footprint import Footprint
from simaz_agent.learners.common.learner import Learner, Setup, StateSampler
from simaz_agent.learners.common.ranks import follow_leader
from simaz_agent.models.model import Model, describe_game
from simaz_agent.search.forest import count_threads
from simaz_agent.signals import deferred_signals
from simaz_agent.storage import installed_version, write_atomically
from simaz_agent.training import folder as run_folder
from simaz_agent.training.checkpoint import Checkpoint, Effort, read_checkpoint, restore_checkpoint, save_checkpoint
from simaz_agent.training.clock import SNAPSHOT_PROGRESS
from simaz_agent.training.config import RunConfig, Stopped, is_built_in
from simaz_agent.training.guards import one_torch_thread
from simaz_agent.training.lock import locked
from simaz_agent.training.logs import MetricsLog
from simaz_agent.training.pacing import StepPacer, first_games, pace
from simaz_agent.training.trial_play import plays_otherwise, trial_play
from simaz_agent.training.warm_start import warm_start
from simaz_envs.checks.members import TRAINING_METHODS
from simaz_envs.checks.verify import verify_for_play
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import abridged


class Run:
    def __init__(
        self,
        config: RunConfig,
        folder: Path | None,
        cluster: Cluster,
        threads: int | None,
        sampler: StateSampler | None,
        source: Model | None = None,
        callback: Callable[[dict[str, float]], object] | None = None,
    ) -> None:
        games = first_games(config.game, config.budget)
        is_warm = config.init is not None
        game = config.learned_game
        self._setup = Setup(game, config.settings, config.seed, cluster, threads, sampler, games, is_warm)
        self._kind: type[Learner] = config.learner_type
        self._kind.check(self._setup)
        verify_for_play(config.game, TRAINING_METHODS)
        check_memory(self._kind.memory_needs(config.settings, Footprint(game, cluster.size)))
        self._pacer = StepPacer(config.budget.steps, self._kind, self._setup) if config.budget.steps else None
        if self._pacer:
            self._setup = self._setup._replace(first_games=self._pacer.first_games)
        self.config, self.folder, self.cluster, self.threads = config, folder, cluster, threads
        self.own_folder = folder if cluster.is_leader else None  # Where this rank may write.
        self._source = source  # The model to start from, unless there is a checkpoint.
        self._callback = callback if cluster.is_leader else None
        self._callback_error: BaseException | None = None
        self.effort = Effort()
        self._trial_play: dict[str, float] = {}

    def _open_folder(self, is_new: bool) -> Checkpoint | None:
        """The checkpoint to continue from, once it is sure that doing so loses nothing."""
        if self.folder is None:
            return None
        if self.own_folder and is_new:
            run_folder.check_new(self.own_folder)  # Another run may have finished here before we took the lock.
        path = self.folder / run_folder.CHECKPOINT
        checkpoint = read_checkpoint(path) if path.exists() else None
        run_folder.check_keeps_model(self.folder, checkpoint.effort.iterations if checkpoint else None)
        if checkpoint:
            self.config.check_continues(checkpoint.config, is_brief=True)
        game, stored = self.config.game, checkpoint.trial_play if checkpoint else {}
        self._trial_play = {} if is_built_in(game) else trial_play(game)
        if stored and plays_otherwise(game, self._trial_play or trial_play(game), stored):
            warnings.warn(
                f"{game.name} plays otherwise than when the run in {self.folder} was saved, so its model will have "
                "trained on two games. To have such a change refused, list its constants in the game's settings",
                stacklevel=4,
            )
        return checkpoint

    def execute(self, checkpoint_seconds: float, show_progress: bool, is_new: bool) -> Model:
        with ExitStack() as stack:
            stack.enter_context(one_torch_thread())
            if self.own_folder:
                stack.enter_context(locked(self.own_folder))
            checkpoint = self._open_folder(is_new)
            self.config.game.forget()
            self.learner = self._kind(self._setup)
            is_resumed = checkpoint is not None
            if checkpoint:
                restore_checkpoint(checkpoint, self.learner)
                self.effort, checkpoint = checkpoint.effort, None  # Its tensors are as large as the learner.
            elif self._source:
                warm_start(self.learner, self._source, self.config.learned_game, self.config.seed)
            # With nothing left to train, the files keep the budget that made the model.
            finished = None
            if self.folder and self.progress >= 1:
                finished = run_folder.finished_model(self.folder, self.effort.iterations, self.config.budget.as_dict())
            self.cluster.barrier()
            if finished:
                return finished
            if self.own_folder:
                run_folder.remove_partial_files(self.own_folder)
                if not is_resumed:
                    run_folder.set_aside_earlier_attempt(self.own_folder, self.config.as_toml())
                write_atomically(self.own_folder / run_folder.CONFIG, self.config.as_toml())
            if self._source and not is_resumed:
                self._save_checkpoint()  # From here on, resuming does not need the source.
            bar = tqdm(
                desc=f"{self.config.algo} seed {self.config.seed}",
                total=1.0,
                initial=min(self.progress, 1),
                bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
                disable=not (show_progress and self.cluster.is_leader),
                mininterval=1.0,
            )
            return self._loop(stack.enter_context(bar), stack.enter_context(deferred_signals()), checkpoint_seconds)

    @property
    def progress(self) -> float:
        return self.config.budget.progress(self.effort.iterations, self.effort.seconds, self.effort.simulator_calls)

    def _loop(self, bar: Any, signals: list[int], checkpoint_seconds: float) -> Model:
        log = MetricsLog(self.own_folder, self.effort.iterations) if self.own_folder else None
        saved_at, stop = self.effort.seconds, False
        while (before := self.progress) < 1 and not stop:
            metrics, stop = self._iterate(signals)
            if log:
                log.add(self.effort.iterations, metrics)
            stop = self._call_back(metrics) or stop
            loss = {name: f"{metrics[name]:.4f}" for name in ("value_loss",) if name in metrics}
            bar.set_postfix(loss | {"states": f"{self.effort.states:,}"}, refresh=False)
            bar.update(min(self.progress, 1) - bar.n)
            if self.own_folder and any(before < mark <= self.progress < 1 for mark in SNAPSHOT_PROGRESS):
                index = sum(mark <= self.progress for mark in SNAPSHOT_PROGRESS)
                self.model().save(run_folder.place_for_snapshot(self.own_folder, index, self.config.budget.as_dict()))
            if stop or self.progress >= 1 or self.effort.seconds - saved_at >= checkpoint_seconds:
                self._save_checkpoint()
                saved_at = self.effort.seconds
        model = self.model()
        if self.own_folder:
            model.save(self.own_folder)
        self.cluster.barrier()
        if self._callback_error is not None:
            raise self._callback_error
        if stop:
            cause = signal.Signals(signals[0]).name if signals else "another rank"
            raise Stopped(f"stopped by {cause} after {self.effort.iterations} iterations", self.folder)
        return model

    def _save_checkpoint(self) -> None:
        if self.folder:
            self.learner.networks()  # Refuses non-finite weights before they replace a good checkpoint.
            path, config = self.folder / run_folder.CHECKPOINT, abridged(self.config.as_dict())
            save_checkpoint(path, self.learner, self.effort, config, self._trial_play)

    def _call_back(self, metrics: dict[str, float]) -> bool:
        """Returns whether the callback raised. The other ranks wait for that here, where no clock runs."""
        if self._callback is not None:
            try:
                self._callback({"iteration": self.effort.iterations, **metrics})
            except BaseException as error:  # Also sys.exit, with which a user may stop early.
                self._callback_error = error
        return bool(self.cluster.sum(np.array([float(self._callback_error is not None)]))[0])

    def _iterate(self, signals: list[int]) -> tuple[dict[str, float], bool]:
        effort, cluster = self.effort, self.cluster
        started, cpu_started = time.perf_counter(), time.process_time()
        rng = np.random.default_rng([self.config.seed, 2, cluster.rank, effort.iterations])
        if self._pacer:
            self._pacer.prepare(self.learner, effort.simulator_calls, rng)
        try:
            metrics = self.learner.iterate(self.progress, rng)
            if broken := [name for name, value in metrics.items() if not math.isfinite(value)]:
                raise FloatingPointError(f"{broken[0]} is not finite")
        except FloatingPointError as error:
            raise FloatingPointError(
                f"training diverged in iteration {effort.iterations + 1}: {error}. "
                "Any earlier checkpoint is kept; try a lower learning_rate"
            ) from None
        follow_leader(self.learner.modules, cluster)
        if not self._pacer:
            pace(self.learner, self.config.budget, time.perf_counter() - started, rng)
        # The ranks must agree on when to stop, so they share one clock and their signals.
        own = [metrics["states"], metrics["simulator_calls"], time.perf_counter() - started, len(signals)]
        states, calls, seconds, signalled = cluster.sum(np.array(own, dtype=np.float64))
        effort.iterations += 1
        effort.seconds += float(seconds) / cluster.size
        effort.cpu_seconds += time.process_time() - cpu_started
        effort.states += int(states)
        effort.simulator_calls += int(calls)
        if self._pacer:
            self._pacer.adapt(self.learner, effort.simulator_calls, metrics["simulator_calls"], rng)
        totals = {"seconds": effort.seconds, "states": effort.states, "simulator_calls": effort.simulator_calls}
        return metrics | totals, bool(signalled)

    def model(self) -> Model:
        config = self.config
        machine = {"ranks": self.cluster.size, "threads": count_threads(self.threads)}
        record = {
            "algo": config.algo,
            **describe_game(config.learned_game),
            **self.learner.record(),
            "seed": config.seed,
            "settings": config.settings.as_dict(),
            "budget": config.budget.as_dict(),
            **({"init": config.init} if config.init else {}),
            "finished": self.progress >= 1,
            "effort": asdict(self.effort) | machine,
            "command": config.command(self.threads),
            "simaz_version": installed_version(),
        }
        return Model(self.learner.networks(), record)
