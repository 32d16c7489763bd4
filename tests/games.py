"""Small games as users would write them."""

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv
from scipy.optimize import linprog

from simaz_envs import Game


class TableGame(Game):
    """A random Markov game on a few states. With `layers`, play moves forward and then ends."""

    discount = 0.8
    max_cycles = 30

    def __init__(self, seed=0, size=6, num_actions=(2, 3), masked=False, layers=None):
        rng = np.random.default_rng(seed)
        self.size, self.num_actions, shape = size, tuple(num_actions), (size, *num_actions)
        self.rewards = rng.uniform(-1, 1, shape)
        self.successors, self.ends, self.starts = rng.integers(size, size=shape), rng.random(shape) < 0.1, size
        if layers:
            self.starts = width = size // layers
            layer = np.arange(size)[:, None, None] // width
            self.successors = np.minimum(layer + 1, layers - 1) * width + self.successors % width
            self.ends = self.ends | (layer == layers - 1)
        self.masks = None
        if masked:
            self.masks = [rng.random((size, count)) < 0.6 for count in num_actions]
            for mask in self.masks:
                mask[np.arange(size), rng.integers(mask.shape[1], size=size)] = True

    def all_states(self):
        return np.arange(self.size)[:, None]

    def sample_initial(self, n, rng):
        return rng.integers(self.starts, size=(n, 1))

    def step(self, states, actions_1, actions_2):
        if self.masks:
            assert self.masks[0][states[:, 0], actions_1].all() and self.masks[1][states[:, 0], actions_2].all()
        at = states[:, 0], actions_1, actions_2
        return self.successors[at][:, None], self.rewards[at], self.ends[at]

    def observe(self, states):
        return np.eye(self.size, dtype=np.float32)[states[:, 0]]

    def legal_actions(self, states):
        return self.masks and (self.masks[0][states[:, 0]], self.masks[1][states[:, 0]])


class PenniesEnv(ParallelEnv):
    """Three rounds of matching pennies with rising stakes, where the second player may not repeat a move."""

    metadata = {"name": "pennies"}  # noqa: RUF012
    possible_agents = ("even", "odd")

    def observation_space(self, agent):
        return spaces.Box(0, 3, (2,))

    def action_space(self, agent):
        return spaces.Discrete(2 if agent == "even" else 3)

    def _report(self):
        infos = {"even": {}, "odd": {"action_mask": np.arange(3) != self.memory["last"]}}
        return {agent: np.array([self.memory["round"], self.memory["last"]], "f4") for agent in infos}, infos

    def reset(self, seed=None, options=None):
        self.agents, self.memory = list(self.possible_agents), {"round": 0, "last": 2}
        return self._report()

    def payoffs(self, actions):
        gain = self.memory["round"] * (1.0 if actions["even"] == actions["odd"] % 2 else -1.0)
        return {"even": gain, "odd": -gain}

    def step(self, actions):
        self.memory["round"] += 1
        self.memory["last"] = actions["odd"]
        observations, infos = self._report()
        ended = dict.fromkeys(self.possible_agents, self.memory["round"] >= 3)
        return observations, self.payoffs(actions), ended, dict.fromkeys(ended, False), infos


def always_left(observation):
    return 2


def out_of_range(observation):
    return 7


class DiceGame(TableGame):
    """A `TableGame` in which each joint action has up to `sides` outcomes."""

    def __init__(self, seed=0, sides=3, **options):
        super().__init__(seed, **options)
        faces = [TableGame([seed, side], **options) for side in range(sides)]
        for part in ("successors", "rewards", "ends"):
            setattr(self, part, np.stack([getattr(face, part) for face in faces], axis=-1))
        weights = np.random.default_rng(seed).random(self.rewards.shape)
        weights[..., 1:] *= weights[..., 1:] > 0.3
        self.probabilities = weights / weights.sum(axis=-1, keepdims=True)

    step = Game.step

    def chance_outcomes(self, states, actions_1, actions_2):
        at = states[:, 0], actions_1, actions_2
        return self.probabilities[at], self.successors[at][..., None], self.rewards[at], self.ends[at]


class SampledDiceGame(DiceGame):
    """The same game, as a simulator that can only draw."""

    chance_outcomes = Game.chance_outcomes

    def sample_step(self, states, actions_1, actions_2, rng):
        shares, *parts = DiceGame.chance_outcomes(self, states, actions_1, actions_2)
        side = (shares.cumsum(axis=1)[:, :-1] < rng.random((len(states), 1))).sum(axis=1)
        return tuple(part[np.arange(len(states)), side] for part in parts)


def linear_program_value(payoffs):
    """A matrix game's value by SciPy."""
    rows, columns = payoffs.shape
    bounds = [(0, None)] * rows + [(None, None)]
    constraints = np.c_[-payoffs.T, np.ones(columns)], np.zeros(columns), [[1] * rows + [0]], [1]
    return -linprog([0] * rows + [-1], *constraints, bounds=bounds).fun


def backed_up(game, values):
    """One step of Shapley's iteration on a `TableGame` or a `DiceGame`, by linear programs."""
    payoffs = game.rewards + game.discount * ~game.ends * values[game.successors]
    payoffs = (payoffs * game.probabilities).sum(axis=-1) if payoffs.ndim == 4 else payoffs
    if game.masks:
        payoffs = [own[first][:, second] for own, first, second in zip(payoffs, *game.masks, strict=True)]
    return np.array([linear_program_value(own) for own in payoffs])


class Corridor(Game):
    """A runner and a guard on cells -2 to 2, a mirror image of itself. A guard may not leave by either end."""

    num_actions, discount, max_cycles = (2, 3), 0.8, 20

    def sample_initial(self, n, rng):
        return np.stack([rng.integers(-1, 2, n), rng.integers(-2, 3, n)], axis=1)

    def all_starts(self):
        return np.array([(runner, guard) for runner in (-1, 0, 1) for guard in range(-2, 3)]), np.full(15, 1 / 15)

    def step(self, states, actions_1, actions_2):
        moved = states + np.stack([2 * actions_1 - 1, actions_2 - 1], axis=1)
        caught, out = moved[:, 0] == moved[:, 1], np.abs(moved[:, 0]) == 2
        return moved, np.where(caught, -1.0, 0.5 * out), caught | out

    def observe(self, states):
        return np.eye(25, dtype=np.float32)[5 * states[:, 0] + states[:, 1] + 12]

    def legal_actions(self, states):
        return np.ones((len(states), 2), bool), np.abs(states[:, 1:] + [-1, 0, 1]) <= 2

    def fold(self, states):
        mirrored = (np.where(states[:, 0], states[:, 0], states[:, 1]) < 0)[:, None]
        return (
            np.where(mirrored, -states, states),
            np.where(mirrored, [1, 0], [0, 1]),
            np.where(mirrored, [2, 1, 0], [0, 1, 2]),
        )


class MatrixGame(Game):
    """One move, from one start."""

    def __init__(self, payoffs=((1, -1), (-1, 1))):
        self.payoffs = np.array(payoffs, float)
        self.num_actions = self.payoffs.shape

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        return states + 1, self.payoffs[actions_1, actions_2], np.ones(len(states), bool)

    def observe(self, states):
        return states.astype(np.float32)


class Wager(MatrixGame):
    """Its stake is in no setting."""

    def __init__(self, stake=1.0):
        super().__init__(stake * np.array([[2, -1], [-1, 1]]))


class WalkEnv(ParallelEnv):
    """A walker takes a step each move, and wins on reaching `goal`. Subclasses keep its place in other objects."""

    metadata = {"name": "walk"}  # noqa: RUF012
    possible_agents, render_mode, goal, first_action = ("walker", "watcher"), None, 40, 0

    def observation_space(self, agent):
        return spaces.Box(0, 999, (1,))

    def action_space(self, agent):
        return spaces.Discrete(2, start=self.first_action)

    def begin(self):
        self.count = 0

    def advance(self):
        self.count += 1

    def place(self):
        return self.count

    def _observations(self):
        return {agent: np.array([self.moves], np.float32) for agent in self.agents}

    def reset(self, seed=None, options=None):
        self.agents, self.moves = list(self.possible_agents), 0
        self.begin()
        return self._observations(), {agent: {} for agent in self.agents}

    def judge(self, actions):
        """The rewards, and the agents whose episode ends."""
        won = float(self.place() >= self.goal)
        return {"walker": won, "watcher": -won}, self.agents if won else []

    def step(self, actions):
        self.moves += 1
        self.advance()
        (rewards, ended), observations, present = self.judge(actions), self._observations(), self.agents
        self.agents = [agent for agent in present if agent not in ended]
        flags = {agent: agent in ended for agent in present}
        return observations, rewards, flags, dict.fromkeys(present, False), {agent: {} for agent in present}
