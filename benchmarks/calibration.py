"""The share of the exact NashConv that `exploit` finds, by budget, on one thread."""

import argparse

from simaz_agent import exploit
from simaz_envs import make_game


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent")
    parser.add_argument("minutes", nargs="*", type=float, default=[0.1, 0.5, 2])
    parser.add_argument("--game", default="dubins_grid")
    parser.add_argument("--preset", default="standard")
    parser.add_argument("--episodes", type=int)
    arguments = parser.parse_args()
    game, agent = make_game(arguments.game, arguments.preset), arguments.agent
    truth = exploit(game, agent, exact=True, threads=1, progress=False).nash_conv.mean
    print(f"{agent}: exactly {truth:.4f}", flush=True)
    for minutes in arguments.minutes:
        found = exploit(game, agent, minutes=minutes, episodes=arguments.episodes, threads=1)
        mean, _, interval = found.nash_conv
        share, episodes = f"{mean / truth:.0%} ± {interval / truth:.0%}", found.budget["episodes"]
        print(f"{minutes:g} min: {mean:.3f} ± {interval:.3f}, or {share}, on {episodes} episodes", flush=True)


if __name__ == "__main__":
    main()
