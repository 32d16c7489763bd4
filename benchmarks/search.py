"""The compiled search beside the plain version, the matrix products alone, and itself on two threads."""

from functools import partial

import numpy as np

from benchmarks.timing import SHAPES, random_network, seconds, value_oracle
from simaz_agent import MCTSSettings, load_agent, load_model, nash_search, sm_mcts
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.models.network import Network
from simaz_agent.models.shipped import shipped_model
from simaz_agent.specs import split_spec
from simaz_envs import as_parallel_env, make_game
from simaz_envs.jit import allocating_kernel
from tests.agent.search.plain_search import PlainSearch

BATCH, PLAIN, BLOCK, ROUND = 4096, 20, 64, 2048


@allocating_kernel
def multiply(inputs: np.ndarray, weight: np.ndarray, out: np.ndarray, times: int) -> None:
    for _ in range(times):
        np.dot(inputs, weight, out)


def products_alone(network: Network, rows: int) -> None:
    """BLAS at its best: blocks that never leave the cache, with no bias and no ReLU."""
    for weight, _ in network.layers:
        inputs, out = (np.ones((BLOCK, size), "f4") for size in weight.T.shape)
        multiply(inputs, weight.T.copy(), out, rows // BLOCK)


def network_alone(network: Network, rows: int) -> None:
    """Our own forward pass on rows that stay in cache. Where it beats BLAS, it is the stricter floor."""
    inputs = np.ones((ROUND, network.inputs), "f4")
    for _ in range(rows // ROUND):
        network(inputs)


def report(name: str) -> None:
    game, network = make_game(name), random_network(name)
    oracle, states = value_oracle(game, network), game.sample_initial(BATCH, np.random.default_rng(0))
    searches = {
        "SM-MCTS-AP": lambda threads: sm_mcts(game, states, np.random.default_rng(1), oracle, threads=threads),
        "exact backups": lambda threads: nash_search(game, states, oracle, threads=threads),
    }
    (plain,) = seconds(
        lambda: [PlainSearch(game, oracle, MCTSSettings(), 0).search(one) for one in states[:PLAIN]], rounds=3
    )
    print(f"{name}, network {SHAPES[name]}; plain version: {plain / PLAIN * 1e6:,.0f} µs a decision")
    for label, search in searches.items():
        result = search(1)
        np.testing.assert_equal(result, search(2))
        rows = 9 * int(result.expansions.sum())
        floors = (partial(floor, network, rows) for floor in (products_alone, network_alone))
        one, two, products, forward = seconds(partial(search, 1), partial(search, 2), *floors, rounds=5)
        print(f"  {label}: {rows / BATCH:.0f} network rows a decision")
        print(
            f"    one thread  {one / BATCH * 1e6:5.1f} µs, {one / products:.2f} times the matrix products in BLAS,",
            f"{one / forward:.2f} times our network alone",
        )
        print(f"    two threads {two / BATCH * 1e6:5.1f} µs, {one / two:.2f} times as fast, identical results")
        if label == "SM-MCTS-AP":
            print(
                f"    over the plain version: {plain / PLAIN * BATCH / one:.0f} times,",
                f"{plain / PLAIN * BATCH / two:.0f} with two threads",
            )


def report_reuse(name: str) -> None:
    """The shipped nash-az plays `ppo`, with and without the values that it keeps between moves."""
    game = make_game(name)

    def play(reuse: bool) -> tuple[float, np.ndarray]:
        agent = load_agent("nash-az", game, reuse=reuse, threads=1)
        arena, entrant = Arena(game, 128, seed=0), make_entrant("nash-az", agent, game)
        returns = arena.seat_gains(entrant, make_entrant("ppo", "ppo:version=0", game))
        return arena.seconds["nash-az"], returns

    ratios = []
    for _ in range(3):
        (plain, before), (kept, after) = play(False), play(True)
        np.testing.assert_array_equal(before, after)
        ratios.append(plain / kept)
    print(f"  shipped nash-az with reuse: {np.median(ratios):.2f} times as fast, identical results")


def report_act(name: str, spec: str, moves: int = 100) -> None:
    """One `act` in a PettingZoo loop, beside a decision in a batch and beside the calls to its value network alone."""
    env, rng = as_parallel_env(make_game(name)), np.random.default_rng(0)
    env.reset(seed=0)
    kind, settings = split_spec(spec)
    agent = load_agent(kind, env.game, threads=1, **settings)
    states = np.tile(env.game_state, (256, 1))
    network = load_model(shipped_model(kind, env.game, agent.options["version"])).networks["value"]
    successors = np.ones((9, network.inputs), "f4")
    calls = round(agent.search(states, rng).expansions.mean() * moves)
    single, batched, alone = seconds(
        lambda: [agent.act(env, 0) for _ in range(moves)],
        partial(agent.strategy, states, 0, rng),
        lambda: [network(successors) for _ in range(calls)],
    )
    print(
        f"  {spec}: one act takes {single / moves * 1e6:,.0f} µs,",
        f"{single / moves / (batched / len(states)):.1f} times a decision in a batch,",
        f"{single / alone:.1f} times its value network alone",
    )


if __name__ == "__main__":
    for game_name in SHAPES:
        report(game_name)
        report_reuse(game_name)
        for agent_spec in ("sm-az:version=0", "sm-az:version=0,queries=1000,depth=1", "nash-az"):
            report_act(game_name, agent_spec)
