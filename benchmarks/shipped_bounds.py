"""Lower bounds on the NashConv of shipped agents in games that cannot be solved: a minute each, on one thread."""

from benchmarks.printing import show
from simaz_agent import exploit
from simaz_agent.reports.tables import Cell, Table
from simaz_envs import make_game

MINUTES, EPISODES = 1, 400
AGENTS = {
    "dubins_tag": ("nash-az", "ppo"),
    "sda_custody": ("nash-az", "ppo"),
    "sda_custody_3d": ("nash-az", "ppo"),
    "dubins_tag_continuous": ("nash-az:discrete=true",),
}


def tables() -> list[Table]:
    rows: list[list[Cell]] = []
    for name, agents in AGENTS.items():
        game = make_game(name)
        for agent in agents:
            found = exploit(game, agent, minutes=MINUTES, episodes=EPISODES, threads=1, progress=False)
            rows.append([game.title, f"`{agent}`", found.nash_conv, "yes" if found.found else "no"])
    return [Table("Lower bounds", ["Game", "Agent", "NashConv, at least", "Exploit found"], rows)]


if __name__ == "__main__":
    show(tables())
