"""Hidden games as users would write them, and a slow, plain sequence form to check ours against."""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.optimize import linprog

from simaz_envs import Game, HiddenGame


class RandomWorld(Game):
    """A state is one of a few places, and the step. Rewards, chance and masks come from tables."""

    num_actions, discount, max_cycles = (2, 3), 0.9, 3

    def __init__(self, seed=0, places=4):
        rng = np.random.default_rng(seed)
        self.rewards = rng.normal(size=(places, 2, 3, 2)) * (rng.random((places, 1, 1, 1)) < 0.8)
        self.rewards[0], self.rewards[1] = self.rewards[0, :1], self.rewards[1, :, :1]  # One player does not matter.
        self.successors = rng.integers(places, size=(places, 2, 3, 2))
        self.ends = rng.random((places, 2, 3, 2)) < 0.2
        self.shares = rng.dirichlet([1, 1], size=(places, 2, 3))
        self.start_shares = rng.dirichlet(np.ones(places))

    def sample_initial(self, n, rng):
        return np.c_[rng.choice(len(self.start_shares), n, p=self.start_shares), np.zeros(n, int)]

    def all_starts(self):
        return np.c_[np.arange(len(self.start_shares)), np.zeros(len(self.start_shares), int)], self.start_shares

    def legal_actions(self, states):
        return np.ones((len(states), 2), bool), np.arange(3) != states[:, :1] // 2 * 3 - 2

    def chance_outcomes(self, states, actions_1, actions_2):
        move = states[:, 0], actions_1, actions_2
        following = np.stack([self.successors[move], np.repeat(states[:, 1:] + 1, 2, axis=1)], axis=2)
        return self.shares[move], following, self.rewards[move], self.ends[move]

    def observe(self, states):
        return states.astype(np.float32)


class Glimpses(HiddenGame):
    """Player 1 sees whether the place is odd, and player 2 which half it is in."""

    def __init__(self, seed=0):
        super().__init__(RandomWorld(seed))

    def view(self, states, seat):
        return (states[:, :1] // 2 if seat else np.c_[states[:, 0] % 2, states[:, 1]]).astype(np.float32)


class LeakingMasks(Glimpses):
    def view(self, states, seat):
        return super().view(states, 0)


def plain_sequence_form(game):
    """Each player's sets with their legal actions, and the payoffs by pair of sequences. A sequence is a tuple."""
    world = getattr(game, "world", game)
    sets, payoffs = ({}, {}), defaultdict(float)

    def visit(state, sequences, chance, step):
        states = state[None]
        legal = world.legal_actions(states) or [np.ones((1, count), bool) for count in world.num_actions]
        known = []
        for seat in (0, 1):
            seen = game.view(states, seat)[0] if world is not game else state
            known.append((*sequences[seat], tuple(seen.tolist())))
            sets[seat][known[-1]] = np.flatnonzero(legal[seat][0]).tolist()
        for first, second in product(sets[0][known[0]], sets[1][known[1]]):
            after = (*known[0], first), (*known[1], second)
            outcomes = world.chance_outcomes(states, np.array([first]), np.array([second]))
            for share, following, reward, ends in zip(*(part[0] for part in outcomes), strict=True):
                payoffs[after] += chance * share * game.discount**step * reward
                if not ends and step + 1 < game.max_cycles:
                    visit(following, after, chance * share, step + 1)

    for start, share in zip(*world.all_starts(), strict=True):
        visit(start, ((), ()), share, 0)
    return sets, payoffs


def value_by_linear_program(game):
    sets, payoffs = plain_sequence_form(game)
    numbers, constraints = [], []
    for own in sets:
        sequences = [(), *((*known, action) for known, actions in own.items() for action in actions)]
        numbers.append({sequence: place for place, sequence in enumerate(sequences)})
        rows = np.zeros((1 + len(own), len(sequences)))
        rows[0, 0] = 1
        for row, (known, actions) in enumerate(own.items(), 1):
            rows[row, numbers[-1][known[:-1]]] = -1
            rows[row, [numbers[-1][(*known, action)] for action in actions]] = 1
        constraints.append(rows)
    matrix = np.zeros([len(own) for own in numbers])
    for (first, second), payoff in payoffs.items():
        matrix[numbers[0][first], numbers[1][second]] = payoff
    ours, theirs = constraints
    plans, duals = ours.shape[1], len(theirs)
    return -linprog(
        -np.eye(plans + duals)[plans],
        A_ub=np.c_[-matrix.T, theirs.T],
        b_ub=np.zeros(matrix.shape[1]),
        A_eq=np.c_[ours, np.zeros((len(ours), duals))],
        b_eq=np.eye(len(ours))[0],
        bounds=[(0, None)] * plans + [(None, None)] * duals,
    ).fun


def plain_nash_conv(game, reach):
    """`reach(seat, sequence, sets)` is the agent's own chance of playing a sequence."""
    sets, payoffs = plain_sequence_form(game)
    total = 0.0
    for seat in (0, 1):
        values = defaultdict(float)
        for pair, payoff in payoffs.items():
            values[pair[seat]] += (1 - 2 * seat) * payoff * reach(1 - seat, pair[1 - seat], sets[1 - seat])
        for known in sorted(sets[seat], key=len, reverse=True):
            values[known[:-1]] += max(values[(*known, action)] for action in sets[seat][known])
        total += values[()]
    return total
