"""The share of the exact NashConv that `exploit` finds on Dubins Grid, by budget, on one thread.

python -m benchmarks.calibration AGENT [MINUTES...]
"""

import sys

from simaz_agent import exploit
from simaz_envs import make_game

if __name__ == "__main__":
    game, agent = make_game("dubins_grid"), sys.argv[1]
    truth = exploit(game, agent, exact=True, threads=1, progress=False).nash_conv.mean
    print(f"{agent}: exactly {truth:.4f}", flush=True)
    for minutes in map(float, sys.argv[2:] or (0.1, 0.5, 2)):
        found = exploit(game, agent, minutes=minutes, threads=1)
        mean, _, interval = found.nash_conv
        share, episodes = f"{mean / truth:.0%} ± {interval / truth:.0%}", found.budget["episodes"]
        print(f"{minutes:g} min: {mean:.3f} ± {interval:.3f}, or {share}, on {episodes} episodes", flush=True)
