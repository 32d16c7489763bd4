"""A game and learners as another package would hold them: they import only public names."""

import time

import numpy as np

from simaz_envs import Game


class Duel(Game):
    """One shot of a matrix game whose equilibrium is (0.4, 0.6) for both, and is worth 0.2."""

    num_actions = (2, 2)
    payoffs = np.array([[2.0, -1], [-1, 1]])

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        return states + 1, self.payoffs[actions_1, actions_2], np.ones(len(states), bool)

    def observe(self, states):
        return states.astype(np.float32)


class FictitiousPlay:
    def __init__(self, game, seed, prior=1.0):
        self.game, self.start = game, game.sample_initial(1, np.random.default_rng(seed))
        self.counts = [np.array([prior, 0.0]), np.array([prior, 0.0])]

    def train(self, clock):
        payoffs = self.game.expand(self.start)[1][0]
        while clock.tick(steps=4):
            self.counts[0][(payoffs @ self.counts[1]).argmax()] += 1
            self.counts[1][(self.counts[0] @ payoffs).argmin()] += 1

    def agent(self):
        return lambda observation: self.counts[int(observation[-1])] / self.counts[int(observation[-1])].sum()

    def save(self, folder):
        np.save(folder / "counts.npy", self.counts)


class Switch:
    """Plays action 0 until it has used a third of its time, and then action 1. Its agent is never a copy."""

    def __init__(self, game, seed):
        self.action = 0

    def train(self, clock):
        while clock.tick():
            self.action = int(clock.progress > 1 / 3)
            time.sleep(0.001)

    def agent(self):
        return lambda observation: self.action
