"""Whether both sides' skill counts in 3-D custody. Each ± is the half-width of a 95% interval."""

from benchmarks.printing import show
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import estimate
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game

EPISODES = 200
PLAYERS = {
    "Neither": ("heuristic", "heuristic"),
    "Only the target": ("heuristic", "nash-az"),
    "Only the observer": ("nash-az", "heuristic"),
    "Both": ("nash-az", "nash-az"),
}


def tables() -> list[Table]:
    header = ["Who burns"]
    rows: list[list[Cell]] = [[label] for label in PLAYERS]
    for preset in ("standard", "leo"):
        game = make_game("sda_custody_3d", preset)
        arena = Arena(game, EPISODES, seed=0)
        header += [f"Utility on `{preset}`", "Custody, %"]
        for row, names in zip(rows, PLAYERS.values(), strict=True):
            returns, outcomes = arena.play(*(make_entrant(name, name, game, threads=1) for name in names))
            row += [estimate(returns), estimate(100 * outcomes["custody"])]
    return [Table("The observer's utility and custody", header, rows)]


if __name__ == "__main__":
    show(tables())
