"""nash-az against a close rival, by default full-width depth 2 on the same network. The luck is taken out."""

import argparse

from benchmarks.shipped import FULL_WIDTH
from simaz_agent import load_agent
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_envs import make_game

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("preset")
    parser.add_argument("episodes", type=int)
    parser.add_argument("rival", nargs="?", default=FULL_WIDTH)
    arguments = parser.parse_args()
    game = make_game(arguments.game, arguments.preset)
    arena = Arena(game, arguments.episodes, seed=0, critic=load_agent("nash-az", game).oracle)
    score = arena.seat_balanced(*(make_entrant(name, name, game) for name in ("nash-az", arguments.rival)))
    print(f"nash-az over {arguments.rival}: {score.mean:.4f} ± {score.standard_error:.4f}")
