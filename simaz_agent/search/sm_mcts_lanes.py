"""SM-MCTS-AP at depth 1, for many trees side by side.

One tree's simulations each wait for the one before. At depth 1 all trees do the same arithmetic on their root's
matrix, so a vector lane holds one tree. The results are those of `sm_mcts_kernels.simulate`, bit for bit.
"""

from typing import Any, NamedTuple

import numpy as np

from simaz_agent.search.sm_mcts_kernels import ACTION, EDGE, NODE, PARAMETERS, SEARCH, SPLITMIX_STEP, Trees, splitmix
from simaz_envs.arrays import Array
from simaz_envs.jit import allocating_kernel, inline_kernel

LANES = 64
FEWEST_TREES = 4  # Fewer are quicker one by one.


class _Block(NamedTuple):
    """The statistics of up to `LANES` roots. The last axis of each is the lane."""

    payoffs: Array  # [A1 * A2, LANES]
    uniform: Array  # [A1 + A2, LANES], as are the next three
    regret: Array
    prior_free_regret: Array
    strategy_sum: Array
    payoff_sum: Array  # [LANES]
    random_state: Array  # [LANES]


@inline_kernel
def _load(block: _Block, lane: int, trees: Trees, root: int, discount: float) -> None:
    edges, actions = trees.edges[root], trees.actions[root]
    for a1 in range(edges.shape[0]):
        for a2 in range(edges.shape[1]):
            block.payoffs[a1 * edges.shape[1] + a2, lane] = edges[a1, a2].reward + discount * edges[a1, a2].value
    for a in range(len(actions)):
        block.uniform[a, lane] = actions[a].uniform
        block.regret[a, lane] = actions[a].regret
        block.prior_free_regret[a, lane] = actions[a].prior_free_regret
        block.strategy_sum[a, lane] = actions[a].strategy_sum
    block.payoff_sum[lane] = trees.nodes[root].payoff_sum
    block.random_state[lane] = trees.searches[root].random_state


@inline_kernel
def _store(block: _Block, lane: int, trees: Trees, root: int, simulations: int) -> None:
    """Only what a search's result is read from."""
    actions = trees.actions[root]
    for a in range(len(actions)):
        actions[a].prior_free_regret = block.prior_free_regret[a, lane]
        actions[a].strategy_sum = block.strategy_sum[a, lane]
    trees.nodes[root].payoff_sum = block.payoff_sum[lane]
    trees.nodes[root].visits += simulations


@inline_kernel
def _select(block: _Block, lanes: int, start: int, stop: int, exploration: float, work: Array, chosen: Array) -> None:
    """Select(h) for the player with the actions from `start` to `stop`. `work` is [3, LANES]."""
    totals, below, draws = work[0], work[1], work[2]
    for lane in range(lanes):
        block.random_state[lane] += SPLITMIX_STEP
        draws[lane] = splitmix(block.random_state[lane])
        totals[lane] = below[lane] = 0.0
    for a in range(start, stop):
        regrets = block.regret[a]
        for lane in range(lanes):
            totals[lane] += regrets[lane]
    for a in range(start, stop):
        regrets, uniform, sums = block.regret[a], block.uniform[a], block.strategy_sum[a]
        for lane in range(lanes):
            matched, share, earlier = regrets[lane] / totals[lane], uniform[lane], chosen[lane]
            strategy = matched if totals[lane] > 0.0 else share
            probability = (1 - exploration) * strategy + exploration * share
            chosen[lane] = a - start if (below[lane] <= draws[lane]) & (probability > 0.0) else earlier
            below[lane] += probability
            sums[lane] += strategy


@inline_kernel
def _look_up(block: _Block, lanes: int, first: int, stride: int, chosen: Array, found: Array) -> None:
    """In each lane, the payoff of the joint action `first + stride * chosen`."""
    for lane in range(lanes):
        found[lane] = block.payoffs[np.uint64(first + stride * chosen[lane]), lane]


@inline_kernel
def _accumulate(block: _Block, lanes: int, a: int, better: Array, worse: Array) -> None:
    uniform, regrets, prior_free = block.uniform[a], block.regret[a], block.prior_free_regret[a]
    for lane in range(lanes):
        gain = better[lane] - worse[lane]
        regret = gain if uniform[lane] > 0.0 else 0.0
        regrets[lane] = max(regrets[lane] + regret, 0.0)
        prior_free[lane] = max(prior_free[lane] + regret, 0.0)


@allocating_kernel
def simulate_roots(packed: Array, groups: tuple[Any, ...], simulations: int) -> None:
    """Run so many simulations at each root of the trees, which are expanded and have no chance."""
    parameters, trees = packed[0], Trees(*groups)
    count, (_, count_1, count_2) = len(trees.searches), trees.edges.shape
    exploration, width = parameters.exploration, count_1 + count_2
    block = _Block(
        np.empty((count_1 * count_2, LANES)),
        np.empty((width, LANES)),
        np.empty((width, LANES)),
        np.empty((width, LANES)),
        np.empty((width, LANES)),
        np.empty(LANES),
        np.empty(LANES, np.uint64),
    )
    work, played, other = np.empty((3, LANES)), np.empty(LANES), np.empty(LANES)
    first, second = np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    for start in range(0, count, LANES):
        lanes = min(LANES, count - start)
        for lane in range(lanes):
            _load(block, lane, trees, start + lane, parameters.discount)
        for _ in range(simulations):
            _select(block, lanes, 0, count_1, exploration, work, first)
            _select(block, lanes, count_1, width, exploration, work, second)
            for lane in range(lanes):
                played[lane] = block.payoffs[np.uint64(first[lane] * count_2 + second[lane]), lane]
                block.payoff_sum[lane] += played[lane]
            for b in range(count_1):
                _look_up(block, lanes, b * count_2, 1, second, other)
                _accumulate(block, lanes, b, other, played)
            for b in range(count_2):
                _look_up(block, lanes, b, count_2, first, other)
                _accumulate(block, lanes, count_1 + b, played, other)
        for lane in range(lanes):
            _store(block, lane, trees, start + lane, simulations)


def compile_lanes() -> None:
    """For a caller whose clock should not count that."""
    no_trees = np.empty(0, SEARCH), np.empty(0, NODE), np.empty((0, 1, 1), EDGE), np.empty((0, 2), ACTION)
    simulate_roots(np.zeros(1, PARAMETERS), no_trees, 0)
