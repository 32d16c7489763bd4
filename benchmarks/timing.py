"""Shared by the timing scripts."""

import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from simaz_agent import Oracle
from simaz_agent.models.network import Network
from simaz_envs import Game

SHAPES = {"dubins_tag": (8, 32, 32, 32, 1), "sda_custody": (16, 64, 64, 64, 1)}


def seconds(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """The median time of each call. The calls take turns, so that drift affects all alike."""
    times = np.empty((rounds + 1, len(calls)))
    for turn, index in np.ndindex(times.shape):
        started = time.perf_counter()
        calls[index]()
        times[turn, index] = time.perf_counter() - started
    return np.median(times[1:], axis=0).tolist()  # The first round compiles.


def random_network(name: str) -> Network:
    rng = np.random.default_rng(0)
    return Network([(rng.normal(0, (2 / a) ** 0.5, (b, a)), np.zeros(b)) for a, b in pairwise(SHAPES[name])])


def value_oracle(game: Game, network: Network) -> Oracle:
    """All features are computed, and the network reads as many as it has inputs."""
    return Oracle(lambda states: network(game.observe(states)[:, : network.inputs]).ravel())
