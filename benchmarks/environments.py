"""The environments beside MPE2's one-against-one simple_tag."""

import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from mpe2 import simple_tag_v4

from benchmarks.printing import show
from benchmarks.timing import seconds
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import dubins_fog_v0, dubins_tag_v0, sda_custody_3d_v0, sda_custody_v0, sda_tracking_v0

STEPS, BATCH = 2000, 4096
START = "from simaz_envs import {}_v0 as m; e = m.parallel_env(); e.reset(); e.step(dict.fromkeys(e.agents, 1))"


def time_steps(env: Any) -> float:
    """Seconds per step of random play, with the resets left out on both sides."""
    rng, total = np.random.default_rng(0), 0.0
    env.reset(seed=0)
    space = env.action_space(env.agents[0])
    if isinstance(space, spaces.Box):
        pairs = rng.uniform(space.low, space.high, (STEPS, 2, *space.shape)).astype(space.dtype)
    else:
        pairs = rng.integers(space.n, size=(STEPS, 2)).tolist()
    for pair in pairs:
        if not env.agents:
            env.reset()
        actions = dict(zip(env.agents, pair, strict=True))
        started = time.perf_counter()
        env.step(actions)
        total += time.perf_counter() - started
    return total / STEPS


def clone_and_restore(env: Any) -> None:
    for _ in range(STEPS):
        env.restore_state(env.clone_state())


def step_beside_theirs(module: Any, **options: bool) -> tuple[float, float]:
    """Seconds for their step and for ours."""
    rival = simple_tag_v4.parallel_env(num_good=1, num_adversaries=1, num_obstacles=0, max_cycles=50, **options)
    env = module.parallel_env(**options)
    theirs, ours = np.median([(time_steps(rival), time_steps(env)) for _ in range(7)], axis=0)
    return theirs, ours


def row(module: Any, has_continuous_form: bool) -> list[Cell]:
    env, rng = module.parallel_env(), np.random.default_rng(0)
    env.reset(seed=0)
    theirs, ours = step_beside_theirs(module)
    continuous = f"{np.divide(*step_beside_theirs(module, continuous_actions=True)):.0f}" if has_continuous_form else ""
    actions = rng.integers(env.game.num_actions[0], size=(2, BATCH))
    (batched,) = seconds(partial(env.game.step, env.game.sample_initial(BATCH, rng), *actions), rounds=101)
    (cloning,) = seconds(partial(clone_and_restore, env))
    (start,) = seconds(partial(subprocess.check_call, [sys.executable, "-c", START.format(env.game.name)]), rounds=3)
    return [
        *(env.game.title, f"{ours * 1e6:.1f}", f"{theirs / ours:.0f}", continuous),
        *(f"{theirs * BATCH / batched:,.0f}", f"{cloning / STEPS / ours:.1f}", f"{start:.1f}"),
    ]


def tables() -> list[Table]:
    header = [
        *("Game", "µs a step", "Times as fast as MPE2", "With continuous actions", "In a batch"),
        *("Clone and restore, in steps", "Seconds from starting Python to a step"),
    ]
    rows = [row(module, True) for module in (dubins_tag_v0, sda_custody_v0, sda_custody_3d_v0)]
    rows += [row(module, False) for module in (dubins_fog_v0, sda_tracking_v0)]
    return [Table("The environments", header, rows)]


if __name__ == "__main__":
    show(tables())
