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


class Ferry(Game):
    """A ferry must reach cell 3 past a patrol boat. A state is the cell of each. It draws its own scene."""

    agents = ("ferry", "patrol")
    num_actions = (2, 2)
    action_names = (("wait", "sail"), ("stay", "close in"))
    discount, max_cycles, feature_limit = 0.9, 8, 1.0

    def sample_initial(self, n, rng):
        return np.stack([np.zeros(n, int), rng.integers(5, 7, n)], axis=1)

    def step(self, states, actions_1, actions_2):
        moved = states + np.stack([actions_1, -actions_2], axis=1)
        is_home, is_caught = moved[:, 0] == 3, moved[:, 1] <= moved[:, 0]
        return moved, np.where(is_caught, -1.0, 1.0 * is_home), is_home | is_caught

    def observe(self, states):
        return (states / 6).astype(np.float32)

    def draw_scene(self, axes, trail):
        ferry, patrol = trail.states[-1]
        axes.plot(trail.states[:, 0], np.zeros(len(trail.states)), "-o", color="#ff00ff", markersize=14)
        axes.plot(patrol, 0, "s")
        axes.set(xlim=(-1, 7), title=f"ferry at {ferry}, patrol at {patrol}")


class Ladder(Game):
    """Action 2 climbs one of 8 rungs towards the prize, which random play hardly sees. Any other ends in pennies."""

    num_actions, discount, max_cycles, num_states = (3, 3), 0.95, 20, 8
    prize = 1.0

    def sample_initial(self, n, rng):
        return np.zeros((n, 1), np.int64)

    def all_starts(self):
        return np.zeros((1, 1), np.int64), np.ones(1)

    def index_of(self, states):
        return states[:, 0]

    def states_at(self, indices):
        return np.asarray(indices)[:, None]

    def step(self, states, actions_1, actions_2):
        climbs = actions_1 == 2
        wins = climbs & (states[:, 0] == 7)
        pennies = 0.1 * np.where(actions_1 == actions_2 % 2, 1, -1)
        return np.minimum(states + 1, 7), np.where(climbs, self.prize * wins, pennies), wins | ~climbs

    def observe(self, states):
        return (states / 8).astype(np.float32)


class Hedge:
    """Multiplicative weights over the first move, on any game. It reports no steps, and can be loaded again."""

    def __init__(self, game, seed, rate=0.1, log=None):
        self.game, self.rng, self.rate, self.log = game, np.random.default_rng(seed), rate, log
        self.scores = np.zeros((2, max(game.num_actions)))

    def train(self, clock):
        if self.log:
            with open(self.log, "a") as file:  # noqa: PTH123
                file.write("trained\n")
        while clock.tick():
            first, second = (self.rng.integers(count, size=10) for count in self.game.num_actions)
            rewards = self.game.step(self.game.sample_initial(10, self.rng), first, second)[1]
            np.add.at(self.scores[0], first, self.rate * rewards)
            np.add.at(self.scores[1], second, -self.rate * rewards)

    def agent(self):
        return self

    def strategy(self, states, seat, rng):
        weights = np.exp(self.scores[seat] - self.scores[seat].max())[: self.game.num_actions[seat]]
        return np.tile(weights / weights.sum(), (len(states), 1))

    def save(self, folder):
        np.save(folder / "scores.npy", self.scores)

    def load(self, folder):
        self.scores = np.load(folder / "scores.npy")
