"""The environments beside MPE2's one-against-one simple_tag."""

import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from mpe2 import simple_tag_v4

from benchmarks.timing import seconds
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


def compare_steps(*modules: Any, **options: bool) -> None:
    rival = simple_tag_v4.parallel_env(num_good=1, num_adversaries=1, num_obstacles=0, max_cycles=50, **options)
    for module in modules:
        env = module.parallel_env(**options)
        theirs, ours = np.median([(time_steps(rival), time_steps(env)) for _ in range(7)], axis=0)
        print(f"{env.game.name} (simple_tag with such actions: {theirs * 1e6:.0f} µs a step)")
        print(f"  ParallelEnv.step   {ours * 1e6:6.1f} µs  {theirs / ours:7.1f} times as fast")


def main() -> None:
    rng = np.random.default_rng(0)
    rival = simple_tag_v4.parallel_env(num_good=1, num_adversaries=1, num_obstacles=0, max_cycles=50)
    for module in (dubins_tag_v0, sda_custody_v0, sda_custody_3d_v0):
        env = module.parallel_env()
        theirs, ours = np.median([(time_steps(rival), time_steps(env)) for _ in range(7)], axis=0)
        actions = rng.integers(env.game.num_actions[0], size=(2, BATCH))
        batch = partial(env.game.step, env.game.sample_initial(BATCH, rng), *actions)
        (batched,), (cloning,) = seconds(batch, rounds=101), seconds(partial(clone_and_restore, env))
        (start,) = seconds(
            partial(subprocess.check_call, [sys.executable, "-c", START.format(env.game.name)]), rounds=3
        )
        print(f"{env.game.name} (simple_tag: {theirs * 1e6:.0f} µs a step)")
        print(f"  ParallelEnv.step   {ours * 1e6:6.1f} µs  {theirs / ours:7.1f} times as fast")
        print(f"  Game.step, batched {batched / BATCH * 1e9:6.1f} ns  {theirs * BATCH / batched:7.0f} times as fast")
        print(f"  clone and restore  {cloning / STEPS * 1e6:6.1f} µs  {cloning / STEPS / ours:7.2f} of a step")
        print(f"  import and step    {start:6.2f} s")


if __name__ == "__main__":
    main()
    compare_steps(dubins_tag_v0, sda_custody_v0, sda_custody_3d_v0, continuous_actions=True)
    compare_steps(dubins_fog_v0, sda_tracking_v0)
