"""The exact NashConv of a shipped nash-az on Dubins Grid, in minutes where `simaz exploit --exact` takes an hour.

The value network is evaluated once in each state, and one search gives both seats their strategy. A sample of the
real agent's searches confirms that the two play alike.
"""

import argparse

import numpy as np

from simaz_agent import Oracle, load_agent, nash_search
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.exact import solve
from simaz_agent.exploitability.asking import Answers
from simaz_agent.exploitability.exact_response import exact_nash_conv
from simaz_agent.specs import split_spec
from simaz_envs import fold, make_game

SAMPLE, CHUNK = 500, 65_536

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("agents", nargs="+", metavar="AGENT", help="such as nash-az:queries=1; its model must fold")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    game, rng, threads = make_game("dubins_grid", arguments.preset), np.random.default_rng(0), arguments.threads
    solution = solve(folded := fold(game), threads=threads, progress=False)
    states = folded.states_at(np.arange(folded.num_states))
    chunks = np.array_split(states, len(states) // CHUNK + 1)
    for spec in arguments.agents:
        kind, settings = split_spec(spec)
        real = load_agent(kind, game, **settings)
        assert kind == "nash-az" and real.is_symmetric
        values = np.concatenate([real.oracle.value(chunk) for chunk in chunks])
        table = Oracle(lambda states, values=values: values[folded.index_of(states)])
        found = [nash_search(game, chunk, table, real.settings, threads=threads).strategies for chunk in chunks]
        strategies = np.concatenate(found, axis=1)  # [2, states, A]
        sample = rng.integers(len(states), size=SAMPLE)
        np.testing.assert_array_equal(real.search(states[sample], rng).strategies, strategies[:, sample])
        answers = [Answers([own], is_proven=True) for own in strategies]
        entrant = make_entrant(spec, "random", folded)  # Only its name and its seats count.
        result = exact_nash_conv(solution, entrant, 1, 0, threads, False, explain=False, answers=answers)
        print(f"{spec}: {result.verdict()}", flush=True)
