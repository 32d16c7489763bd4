"""The exact NashConv of shipped agents on Dubins Grid."""

import numpy as np

from benchmarks.printing import show
from simaz_agent import Oracle, exploit, load_agent, nash_search
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.exact import solve
from simaz_agent.exploitability.asking import Answers
from simaz_agent.exploitability.exact_response import exact_nash_conv
from simaz_agent.reports.tables import Cell, Table
from simaz_agent.specs import split_spec
from simaz_envs import fold, make_game

SAMPLE, CHUNK = 500, 65_536
SEARCHES = ("nash-az:queries=10,depth=2", "nash-az:queries=1")
POLICIES = ("nash-az-policy", "ppo", "heuristic")
PRESETS = ("small", "standard", "paper")


def searches_nash_conv(preset: str, specs: tuple[str, ...]) -> list[float]:
    """Far quicker than `exploit`: the value network is evaluated once in each state, and one search serves both seats.

    A sample of the real agent's searches confirms that the two play alike.
    """
    game, rng = make_game("dubins_grid", preset), np.random.default_rng(0)
    solution = solve(folded := fold(game), threads=1, progress=False)
    states = folded.states_at(np.arange(folded.num_states))
    chunks = np.array_split(states, len(states) // CHUNK + 1)
    values = np.concatenate(list(map(load_agent("nash-az", game).oracle.value, chunks)))
    table = Oracle(lambda states: values[folded.index_of(states)])
    figures = []
    for spec in specs:
        real = load_agent("nash-az", game, **split_spec(spec)[1])
        assert real.is_symmetric
        found = [nash_search(game, chunk, table, real.settings, threads=1).strategies for chunk in chunks]
        strategies = np.concatenate(found, axis=1)  # [2, states, A]
        sample = rng.integers(len(states), size=SAMPLE)
        np.testing.assert_array_equal(real.search(states[sample], rng).strategies, strategies[:, sample])
        answers = [Answers([own], is_proven=True) for own in strategies]
        entrant = make_entrant(spec, "random", folded)  # Only its name and its seats count.
        measured = exact_nash_conv(solution, entrant, 1, 0, 1, False, explain=False, answers=answers)
        figures.append(measured.nash_conv.mean)
    return figures


def tables() -> list[Table]:
    """The full search and the policies are measured on `small` alone, since the others have 13 times its states."""
    cells = {agent: dict.fromkeys(PRESETS, "") for agent in ("nash-az", *SEARCHES, *POLICIES)}
    for preset in PRESETS:
        specs = ("nash-az", *SEARCHES) if preset == "small" else SEARCHES
        for spec, figure in zip(specs, searches_nash_conv(preset, specs), strict=True):
            cells[spec][preset] = f"{figure:.3f}"
    game = make_game("dubins_grid", "small")
    solution = solve(game, threads=1, progress=False)
    for agent in POLICIES:
        cells[agent]["small"] = f"{exploit(game, agent, exact=solution, threads=1, progress=False).nash_conv.mean:.3f}"
    rows: list[list[Cell]] = [[f"`{agent}`", *own.values()] for agent, own in cells.items()]
    return [Table("Exact NashConv on Dubins Grid", ["", *(f"`{preset}`" for preset in PRESETS)], rows)]


if __name__ == "__main__":
    show(tables())
