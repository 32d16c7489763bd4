"""Continuous games as a user would write them, most with a known value."""

import math

import numpy as np
from gymnasium import spaces

from simaz_envs import ContinuousGame

BUILT_IN = ("dubins_tag", "sda_custody", "sda_custody_3d")


class OneShot(ContinuousGame):
    def __init__(self, payoff, low=0.0):
        self.payoff = payoff
        self.action_spaces = (spaces.Box(low, 1, (1,)),) * 2

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, controls_1, controls_2):
        return states + 1, self.payoff(controls_1[:, 0], controls_2[:, 0]), np.ones(len(states), bool)

    def observe(self, states):
        return (states + 1).astype(np.float32)


def squared_distance():
    return OneShot(lambda x, y: (x - y) ** 2)


def glicksberg_gross():
    return OneShot(lambda x, y: (1 + x) * (1 + y) * (1 - x * y) / (1 + x * y) ** 2)


def polynomial():
    return OneShot(lambda x, y: 5 * x * y - 2 * x**2 - 2 * x * y**2 - y, low=-1.0)


ONE_SHOT_VALUES = {squared_distance: 1 / 4, glicksberg_gross: 4 / math.pi, polynomial: -0.48}


class LinearQuadratic(ContinuousGame):
    """Player 1 pushes a damped mass away, and player 2 steers it back. Best play reaches no bound."""

    action_spaces = (spaces.Box(-1, 1, (1,)), spaces.Box(-2, 2, (1,)))
    discount, max_cycles, value_scale = 0.9, 40, 5.0

    drift = np.array([[0.9, 0.3], [0.0, 0.8]])
    pushes = np.array([[0.1, 0.0], [0.2, 0.5]])  # A column for each player.
    state_weights = np.diag([1.0, 0.5])
    effort_weights = np.diag([-2.0, 0.5])

    def sample_initial(self, n, rng):
        return rng.uniform(-1, 1, (n, 2))

    def step(self, states, controls_1, controls_2):
        controls = np.hstack([controls_1, controls_2])
        rewards = (states @ self.state_weights * states + controls @ self.effort_weights * controls).sum(axis=1)
        return np.clip(states @ self.drift.T + controls @ self.pushes.T, -3, 3), rewards, np.zeros(len(states), bool)

    def observe(self, states):
        return states.astype(np.float32)

    def riccati(self):
        """The matrix of the value's quadratic form, and both players' gains [2, 2]."""
        form = np.zeros((2, 2))
        for _ in range(1000):
            ahead = self.discount * form
            curvature = self.effort_weights + self.pushes.T @ ahead @ self.pushes
            assert curvature[0, 0] < 0 < curvature[1, 1]  # So it is a saddle point.
            gains = -np.linalg.solve(curvature, self.pushes.T @ ahead @ self.drift)
            form = self.state_weights + self.drift.T @ ahead @ (self.drift + self.pushes @ gains)
        return form, gains

    def values(self, states):
        return (states @ self.riccati()[0] * states).sum(axis=1)


class Tug(ContinuousGame):
    """Each pulls a point along a line, with noise. The controls differ in size and in bounds."""

    action_spaces = (spaces.Box(0, 1, (2,)), spaces.Box(-3, 3, (1,)))
    action_names = (("pull", "brace"), ("pull",))
    discount, max_cycles = 0.8, 6

    def sample_initial(self, n, rng):
        return rng.uniform(-1, 1, (n, 1))

    def sample_step(self, states, controls_1, controls_2, rng):
        pull = controls_1[:, :1] + (1 - controls_1[:, 1:] / 2) * controls_2 / 3
        moved = states + 0.2 * pull + 0.05 * rng.standard_normal(states.shape)
        return moved, np.tanh(moved[:, 0]), np.abs(moved[:, 0]) > 1.5

    def observe(self, states):
        return states.astype(np.float32)

    def positions(self, states, seat):
        return np.hstack([states, np.full_like(states, seat)])

    def draw_scene(self, axes, trail):
        assert trail.actions.shape == (len(trail.states), 2, 2) and np.isnan(trail.actions[:, 1, 1]).all()
        axes.plot(trail.states[:, 0], np.zeros(len(trail.states)))
