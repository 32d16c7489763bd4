"""The exact NashConv of a nash-az model on Dubins Grid, by the depth of its full-width search.

A search of depth D equals one of depth 1 on values that were backed up D - 1 times. Backing up all states at once is
far quicker than searching from each, and a sample of real searches confirms that the two play alike.
"""

import argparse

import numpy as np

from simaz_agent import Oracle, load_agent
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.exact import solve
from simaz_agent.exploitability.exact_response import exact_nash_conv
from simaz_agent.search.matrix import solve_batch
from simaz_envs import fold, make_game

SAMPLE, CHUNK = 500, 65_536

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("depths", type=int, nargs="+")
    parser.add_argument("--model", help="by default the shipped one; it must have trained with the symmetries")
    parser.add_argument("--temperature", type=float)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    game, rng = make_game("dubins_grid", arguments.preset), np.random.default_rng(0)
    given = {"model": arguments.model} | (
        {} if arguments.temperature is None else {"temperature": arguments.temperature}
    )
    solution = solve(folded := fold(game), threads=arguments.threads, progress=False)
    chunks = np.array_split(np.arange(folded.num_states), folded.num_states // CHUNK + 1)
    network = load_agent("nash-az", game, **given).oracle.value
    values = np.concatenate([network(folded.states_at(chunk)) for chunk in chunks]).astype(np.float64)
    for depth in range(1, max(arguments.depths) + 1):
        if depth in arguments.depths:
            queries = sum(9**level for level in range(depth))
            real = load_agent("nash-az", game, queries=queries, depth=depth, **given)
            table = Oracle(lambda states, values=values: values[folded.index_of(states)])
            settings = {"queries": 1, "temperature": real.settings.temperature, "threads": arguments.threads}
            quick = load_agent("nash-az", folded, model=table, **settings)
            states = folded.states_at(rng.integers(folded.num_states, size=SAMPLE))
            gap = np.abs(real.search(states, rng).payoffs - quick.search(states, rng).payoffs).max()
            assert gap < 1e-5, gap
            found = exact_nash_conv(
                solution, make_entrant("nash-az", quick, folded), 2, 0, arguments.threads, False, explain=False
            )
            print(f"queries={queries},depth={depth}: {found.verdict()}", flush=True)
        backups = (solution.payoffs_by(values, chunk) for chunk in chunks)
        values = np.concatenate([solve_batch(own, np.ones((len(own), 6), bool))[0] for own in backups])
