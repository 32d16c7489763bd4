"""Whether the baselines work in a game that needs mixing.

Each ± is the half-width of a 95% interval over 3 seeds.
"""

import argparse
from typing import Any

import numpy as np

from simaz_agent import load_agent, train
from simaz_agent.evaluation.statistics import student_t
from simaz_envs import Game
from simaz_envs.arrays import Array
from simaz_envs.core.base import Transition

SEEDS = range(3)
# Mirror descent converges only if its steps are small beside the magnet's weight.
IN_A_MATRIX: dict[str, dict[str, Any]] = {
    "mmd": {
        "kl_weight": 10,
        "learning_rate": 2e-4,
        "epochs": 4,
        "entropy": 0.5,
        "final_entropy": 0.05,
        "rollout_steps": 8,
    },
    "psro": {"table_episodes": 8192},  # The table's noise must be below the NashConv that is asked for.
}


class BiasedRockPaperScissors(Game):
    """The equilibrium is (1, 10, 5) / 16, and uniform play has a NashConv of 1/3."""

    num_actions = (3, 3)
    payoffs = np.array([[0, -0.5, 1], [0.5, 0, -0.1], [-1, 0.1, 0]])

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return np.zeros((n, 1))

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return states + 1, self.payoffs[actions_1, actions_2], np.ones(len(states), bool)

    def observe(self, states: Array) -> Array:
        return np.ones((len(states), 1), np.float32)


def nash_conv(algo: str, seconds: float, seed: int) -> float:
    """In a game of one move, a population is worth the mean of its members' strategies, so this is exact for it too."""
    game, rng = BiasedRockPaperScissors(), np.random.default_rng(0)
    model = train(game, algo, minutes=seconds / 60, seed=seed, threads=1, progress=False, **IN_A_MATRIX.get(algo, {}))
    agent = load_agent(algo, game, model=model)
    if "mixtures" in model.metadata:
        members = np.arange(len(model.networks))
        each = [agent.strategy(np.zeros((len(members), 1)), seat, rng, members)[0] for seat in (0, 1)]
        first, second = np.einsum("sk,ska->sa", model.metadata["mixtures"], each)
    else:
        first, second = (agent.strategy(np.zeros((1, 1)), seat, rng)[0] for seat in (0, 1))
    return (game.payoffs @ second).max() - (first @ game.payoffs).min()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", default=["mmd", "nash-dqn", "psro"], metavar="LEARNER")
    parser.add_argument("--seconds", type=float, default=10, help="of training on one thread")
    arguments = parser.parse_args()
    for learner in arguments.learners:
        found = student_t(values := np.array([nash_conv(learner, arguments.seconds, seed) for seed in SEEDS]))
        print(f"{learner}: NashConv {found.mean:.4f} ± {found.interval:.4f}, at most {values.max():.4f}", flush=True)
