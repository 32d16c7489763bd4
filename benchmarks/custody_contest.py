"""Whether both sides' skill counts in 3-D custody. Each ± is the half-width of a 95% interval."""

import argparse

import numpy as np

from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import estimate
from simaz_envs import make_game


def shown(samples: np.ndarray) -> str:
    return "{0:.1f} ± {2:.1f}".format(*estimate(samples))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--agent", default="nash-az")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    game = make_game("sda_custody_3d", arguments.preset)
    arena, returns = Arena(game, arguments.episodes, arguments.seed), []
    agent, coasting = (make_entrant(name, name, game) for name in (arguments.agent, "heuristic"))
    for pair in ((coasting, coasting), (coasting, agent), (agent, coasting), (agent, agent)):
        own, outcomes = arena.play(*pair)
        returns.append(own)
        print(f"{pair[0].name} observes {pair[1].name}: {shown(own)}, custody {shown(100 * outcomes['custody'])}%")
    print(
        f"gain over never burning: observer {shown(returns[3] - returns[1])}, target {shown(returns[2] - returns[3])}"
    )
