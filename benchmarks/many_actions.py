"""Games with hundreds of actions, each beside a small one. The machine should be idle.

python -m benchmarks.many_actions
"""

import time
from functools import partial

import numpy as np

from benchmarks.timing import seconds
from simaz_agent import exact, exploit
from simaz_envs import Game, check_game


class Ring(Game):
    """Play moves round a ring of ten cells and never ends. Opposite cells pay alike, which is its symmetry."""

    discount, max_cycles = 0.9, 100

    def __init__(self, rows: int, columns: int) -> None:
        self.num_actions = rows, columns
        self._rewards = np.random.default_rng(0).normal(size=(5, rows, columns))

    def sample_initial(self, n, rng):
        return np.zeros((n, 1), int)

    def step(self, states, actions_1, actions_2):
        rewards = self._rewards[states[:, 0] % 5, actions_1, actions_2]
        return (states + (actions_1 + actions_2)[:, None]) % 10, rewards, np.zeros(len(states), bool)

    def observe(self, states):
        return states.astype(np.float32)

    def fold(self, states):
        return states % 5, *super().fold(states)[1:]


class NoisyRing(Ring):
    def sample_step(self, states, actions_1, actions_2, rng):
        after, rewards, terminal = Ring.step(self, states, actions_1, actions_2)
        return after, rewards + rng.normal(size=len(rewards)), terminal


def first_nash_conv(rows: int, columns: int) -> float:
    """The seconds for a shape that this process has not met, with the game's checks and its solution."""
    started = time.perf_counter()
    exploit(Ring(rows, columns), "random", exact=True, progress=False)
    return time.perf_counter() - started


def show(label: str, large: float, small: float, against: str) -> None:
    print(f"{label}: {large:.2f} s, {large / small:.1f} times {against}", flush=True)


if __name__ == "__main__":
    for kind, label in ((Ring, "with a symmetry"), (NoisyRing, "with a symmetry and sampled chance")):
        times = seconds(*(partial(check_game, kind(size, size)) for size in (50, 3)), rounds=3)
        show(f"check_game on 50 × 50 actions, {label}", *times, "3 × 3")
    first_nash_conv(2, 2)  # Loads the kernels.
    show("exact NashConv on 1,001 × 2 actions", first_nash_conv(1001, 2), first_nash_conv(3, 2), "3 × 2")
    plain = np.random.default_rng(0).normal(size=(100, 100))
    forbidden = np.vstack([plain[1:], np.full(100, -1e12)])
    times = seconds(*(partial(exact.solve_matrix, payoffs) for payoffs in (forbidden, plain)), rounds=3)
    show("a 100 × 100 matrix with a penalty of 1e12", *times, "one without")
