"""SM-MCTS-AP exactly as the paper's pseudo-code reads: recursive, eager, one tree at a time.

It has the three choices that the published experiments add: regret matching plus, an expanding
visit that counts, and prior mass weighted by reach.
"""

import numpy as np

from simaz_envs.core.checked import legal_masks


def split_mix(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield ((z ^ z >> 31) >> 11) / 2**53


def normalised(weights, fallback):
    return weights / weights.sum() if weights.sum() > 0 else fallback


class Node:
    def __init__(self, state, terminal=False, depth=0, reach=1.0):
        self.state, self.terminal, self.depth, self.reach = state, terminal, depth, reach
        self.expanded, self.children = False, {}


class PlainSearch:
    def __init__(self, game, oracle, settings, seed):
        self.game, self.oracle, self.settings, self.draws = game, oracle, settings, split_mix(int(seed))

    def values(self, states):
        return self.oracle.value(states) if self.oracle.value else np.zeros(len(states))

    def per_player(self, part, h):
        both = part(h.state[None])[0] if part and self.settings.prior_mass else np.zeros(sum(self.game.num_actions))
        return [
            np.maximum(own, 0) * legal
            for own, legal in zip(np.split(both, self.game.num_actions[:1]), h.legal, strict=True)
        ]

    def search(self, state):
        root = Node(state)
        for _ in range(self.settings.queries):
            self.simulate(root)
        strategies = [normalised(c, uniform) for c, uniform in zip(root.c, root.uniform, strict=True)]
        regrets = [regret / (root.N_a.sum() or 1) for regret in root.R_prior_free]
        return strategies, root.G / root.N, regrets

    def simulate(self, h):
        if h.terminal:
            return 0.0
        if h.depth >= self.settings.depth:
            return self.values(h.state[None])[0]
        if not h.expanded:
            return self.expand(h)
        a, sigma = self.select(h)
        if a not in h.children:
            reach = h.reach * h.prior[0][a[0]] * h.prior[1][a[1]]
            h.children[a] = Node(h.successors[a], h.ends[a], h.depth + 1, reach)
        v = self.simulate(h.children[a])
        self.update(h, a, sigma, h.r[a] + self.game.discount * v, v)
        return h.G / h.N

    def expand(self, h):
        settings, value = self.settings, self.values(h.state[None])[0]
        h.successors, h.r, h.ends = (part[0] for part in self.game.expand(h.state[None]))
        h.V_hat = np.where(h.ends, 0, self.values(h.successors.reshape(h.r.size, -1)).reshape(h.r.shape))
        h.legal = [mask[0] for mask in legal_masks(self.game, h.state[None])]
        h.uniform = [legal / legal.sum() for legal in h.legal]
        h.prior = [normalised(*pair) for pair in zip(self.per_player(self.oracle.strategy, h), h.uniform, strict=True)]
        m = settings.prior_mass * h.reach
        h.R = [settings.regret_weight * m * regret for regret in self.per_player(self.oracle.regret, h)]
        h.c = [settings.strategy_weight * m * prior for prior in h.prior]
        h.R_prior_free = [np.zeros(count) for count in self.game.num_actions]
        h.N_a = settings.count_weight * m * np.outer(*h.prior)
        h.N = settings.count_weight * m + 1
        h.G, h.expanded = h.N * value, True
        return value

    def select(self, h):
        epsilon = self.settings.exploration
        sigma = [normalised(regret, uniform) for regret, uniform in zip(h.R, h.uniform, strict=True)]
        mu = [(1 - epsilon) * own + epsilon * uniform for own, uniform in zip(sigma, h.uniform, strict=True)]
        return tuple(int(np.searchsorted(np.cumsum(own), next(self.draws), side="right")) for own in mu), sigma

    def update(self, h, a, sigma, u, v):
        h.V_hat[a] += (v - h.V_hat[a]) / (h.N_a[a] + 1)
        h.N += 1
        h.N_a[a] += 1
        h.G += u
        Q = h.r + self.game.discount * h.V_hat
        for i, delta in enumerate([Q[:, a[1]] - u, u - Q[a[0], :]]):
            delta[a[i]] = 0
            h.R[i] = np.maximum(h.R[i] + delta * h.legal[i], 0)
            h.R_prior_free[i] = np.maximum(h.R_prior_free[i] + delta * h.legal[i], 0)
            h.c[i] = h.c[i] + sigma[i]
