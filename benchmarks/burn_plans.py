"""Trying all the burn plans of SDA tracking from one start, beside playing an episode for each."""

from functools import partial

import numpy as np

from benchmarks.timing import seconds
from simaz_agent import load_agent
from simaz_agent.tracking.plans import all_plans
from simaz_agent.tracking.worst_plan import PlanFinder
from simaz_envs import HiddenGame, make_game
from simaz_envs.arrays import Array

STARTS = 20


def play_each(game: HiddenGame, start: Array, plans: Array) -> None:
    states = np.tile(start, (len(plans), 1))
    for burns in plans.T:
        states = game.step(states, game.heuristic(game.view(states, 0), 0), burns)[0]


def first_decision(game: HiddenGame, start: Array, rng: np.random.Generator) -> None:
    load_agent("belief", game, threads=1).players[0].begin(1, rng).decide(start[None], rng)


def main() -> None:
    rng, tree = np.random.default_rng(0), all_plans(30, 2)
    plans = tree.actions(np.arange(tree.count))
    for preset in ("standard", "leo"):
        game = make_game("sda_tracking", preset)
        finder = PlanFinder(game, load_agent("heuristic", game).players[0], samples=16, rounds=None)
        calls = [
            (
                partial(finder.find, start, rng),
                partial(play_each, game, start, plans),
                partial(first_decision, game, start, rng),
            )
            for start in game.sample_initial(STARTS, rng)
        ]
        ours, plain, solving = np.array([seconds(*own, rounds=3) for own in calls]).T
        print(f"{preset}: {tree.count:,} plans against the spiral, from each of {STARTS} starts")
        print(f"  as a tree          {ours.mean():.3f} s, and {ours.max():.3f} s from the slowest start")
        print(f"  one episode each   {plain.mean():.3f} s, {plain.mean() / ours.mean():.1f} times as long")
        print(f"  belief's planning  {solving.mean():.3f} s")


if __name__ == "__main__":
    main()
