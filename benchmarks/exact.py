"""Solving Dubins Grid, and the exact NashConv of its shipped agents. The machine should be idle.

python -m benchmarks.exact [PRESET [AGENT...]]
"""

import resource
import sys
import time

from simaz_agent import exact, exploit
from simaz_envs import make_game

if __name__ == "__main__":
    warm_up = exact.solve(tiny := make_game("dubins_grid", "small", arena_width=3, arena_height=2.5), progress=False)
    exploit(tiny, "random", exact=warm_up, progress=False)
    game, started = make_game("dubins_grid", (sys.argv[1:] or ["standard"])[0]), time.perf_counter()
    solution = exact.solve(game, cache=False, progress=False)
    solving, megabytes = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{solution} in {solving:.1f} s and {megabytes:.0f} MB; mean value {solution.mean_value:.6f}", flush=True)
    for agent in sys.argv[2:] or ["ppo:version=0", "random", solution]:
        started = time.perf_counter()
        found = exploit(game, agent, exact=solution, progress=False)
        seconds = time.perf_counter() - started
        print(
            f"{found.agent}: {found.nash_conv.mean:.6f} in {seconds:.1f} s, {seconds / solving:.2f} of the solve's time"
        )
        print(f"  {found.verdict()}", flush=True)
