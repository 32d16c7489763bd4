"""Continuous `nash-az` against known values: three one-shot games, and a linear-quadratic game that it learns."""

import argparse

import numpy as np

from simaz_agent import cross_play, double_oracle, load_agent, train
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import student_t
from tests.continuous_games import ONE_SHOT_VALUES, LinearQuadratic

SEEDS, EPISODES = 3, 500


def ratios_to_riccati(minutes: float, seed: int) -> tuple[float, float]:
    """Of the search's value at the starts, and of the return in self-play from them."""
    game = LinearQuadratic()
    model = train(game, "nash-az", minutes=minutes, seed=seed, threads=1, progress=False)
    agent = load_agent("nash-az", game, model=model)
    starts = Arena(game, EPISODES, seed).starts
    truth = game.values(starts).mean()
    played = cross_play(game, [agent], episodes=EPISODES, seed=seed).returns.mean()
    return double_oracle(game, starts, model.oracle(game)).value.mean() / truth, played / truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0, help="of training, for each seed")
    for make, value in ONE_SHOT_VALUES.items():
        print(f"{make.__name__}: off by {abs(double_oracle(make(), np.zeros((1, 1))).value[0] - value):.1e}")
    ratios = np.array([ratios_to_riccati(parser.parse_args().minutes, seed) for seed in range(SEEDS)])
    for label, own in zip(("search value", "self-play return"), ratios.T, strict=True):
        score = student_t(own)
        print(f"linear-quadratic, {label} over the Riccati value: {score.mean:.3f} ± {score.interval:.3f}")
