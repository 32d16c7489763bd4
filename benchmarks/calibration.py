"""The share of the exact NashConv that the lower bound finds in one minute, on one thread."""

from benchmarks.printing import show
from simaz_agent import exact, exploit
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game

MINUTES = 1
# By game and preset: the agents, and the episodes that score the responder.
CASES = {
    ("dubins_grid", "standard"): (("ppo", "nash-az-policy"), None),
    ("dubins_fog", "small"): (("ppo", "psro"), 400_000),
}


def tables() -> list[Table]:
    rows: list[list[Cell]] = []
    for (name, preset), (agents, episodes) in CASES.items():
        game = make_game(name, preset)
        solution = exact.solve(game, threads=1, progress=False)
        for agent in agents:
            truth = exploit(game, agent, exact=solution, threads=1, progress=False).nash_conv.mean
            found = exploit(game, agent, minutes=MINUTES, episodes=episodes, threads=1, progress=False).nash_conv
            share = Estimate(*(100 * part / truth for part in found))
            rows.append([f"{game.title}, `{preset}`", f"`{agent}`", f"{truth:.3f}", share])
    return [Table("What the lower bound finds", ["Game", "Agent", "Exact NashConv", "Found, %"], rows)]


if __name__ == "__main__":
    show(tables())
