"""Guided search beside mctx, with the same network, 50 queries and depth 5. Both may use every core.

The work differs. mctx evaluates one network row per simulation and no physics. We evaluate nine
rows per expansion, with the real game and its features.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
import numpy as np

from benchmarks.printing import show
from benchmarks.timing import SHAPES, random_network, seconds, value_oracle
from simaz_agent import sm_mcts
from simaz_agent.models.network import Network
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game

ACTIONS, BATCHES, SINGLES = 9, (64, 256, 1024, 2048), 50


def mctx_search(network: Network, batch: int) -> Callable[[], Any]:
    rng = np.random.default_rng(0)
    shifts = jnp.asarray(rng.normal(0, 0.1, (ACTIONS, network.inputs)), jnp.float32)
    flat, zeros = jnp.zeros((batch, ACTIONS)), jnp.zeros(batch)

    def value(rows: Any) -> Any:
        for weight, bias in network.layers[:-1]:
            rows = jax.nn.relu(rows @ weight.T + bias)
        return (rows @ network.layers[-1][0].T + network.layers[-1][1])[:, 0]

    def step(_: Any, key: Any, action: Any, rows: Any) -> Any:
        rows = rows + shifts[action]
        return mctx.RecurrentFnOutput(reward=zeros, discount=zeros + 0.95, prior_logits=flat, value=value(rows)), rows

    @jax.jit
    def search(key: Any, rows: Any) -> Any:
        root = mctx.RootFnOutput(prior_logits=flat, value=value(rows), embedding=rows)
        return mctx.muzero_policy(None, key, root, step, 50, max_depth=5, dirichlet_fraction=0.0).action_weights

    key, roots = jax.random.key(0), jnp.asarray(rng.normal(size=(batch, network.inputs)), jnp.float32)
    return lambda: search(key, roots).block_until_ready()


def row(name: str) -> list[Cell]:
    game, network, rng = make_game(name), random_network(name), np.random.default_rng(0)
    search, states = partial(sm_mcts, game, rng=rng, oracle=value_oracle(game, network)), game.sample_initial(4096, rng)
    rivals = {batch: mctx_search(network, batch) for batch in BATCHES}
    best = min(BATCHES, key=lambda batch: seconds(rivals[batch], rounds=3)[0] / batch)
    theirs, ours = np.divide(seconds(rivals[best], partial(search, states)), (best, len(states)))
    single = mctx_search(network, 1)
    turns = lambda: [single() for _ in range(SINGLES)], lambda: [search(one[None]) for one in states[:SINGLES]]
    theirs_alone, ours_alone = seconds(*turns, rounds=41)  # They are short, and a shared host is unsteady.
    return [game.title, f"{ours * 1e6:.0f}", f"{theirs / ours:.1f}", f"{theirs_alone / ours_alone:.1f}"]


def tables() -> list[Table]:
    header = ["Game", "µs a decision, in a batch", "Times as fast as mctx", "For a single decision"]
    return [Table("The paper's search", header, list(map(row, SHAPES)))]


if __name__ == "__main__":
    show(tables())
