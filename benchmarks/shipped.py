"""The strength and decision time of the shipped agents, on one thread. Each ± is a standard error."""

import argparse

from simaz_agent.evaluation.cross_play import try_out
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_envs import make_game

FULL_WIDTH = "nash-az:queries=10,depth=2"
AGAINST_SM_AZ = ("nash-az", FULL_WIDTH, "nash-az-policy", "ppo", "sm-az-no-rt", "sm-mcts", "heuristic")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("preset")
    parser.add_argument("episodes", type=int)
    parser.add_argument("more", nargs="*", help="other agents to play against sm-az")
    arguments = parser.parse_args()
    game = make_game(arguments.game, arguments.preset)
    arena, names = Arena(game, arguments.episodes, seed=0), (*AGAINST_SM_AZ, *arguments.more)
    entrants = {name: make_entrant(name, name, game, threads=1) for name in ("sm-az", *names)}
    for entrant in entrants.values():
        try_out(entrant, arena.starts)
    for name in names:
        score = arena.seat_balanced(entrants[name], entrants["sm-az"])
        print(f"{name} over sm-az: {score.mean:.3f} ± {score.standard_error:.3f}", flush=True)
    for name in entrants:
        print(f"{name}: {1e6 * arena.seconds[name] / arena.decisions[name]:.1f} µs a decision")
