"""Our solvers on goofspiel with random prizes, judged by OpenSpiel's own nash_conv."""

import numpy as np

from benchmarks.soccer import over_seeds
from simaz_agent import load_agent, train
from simaz_envs import OpenSpielGame, tabulate
from tests.agent.test_own_games import openspiel_nash_conv

DESCRIPTION = "goofspiel(num_cards=4)"


class Asked:
    """An agent's answers in every state, from one batch."""

    def __init__(self, agent, rng):
        self.game, states = agent.game, agent.game.states_at(np.arange(agent.game.num_states))
        self._answers = [agent.strategy(states, seat, rng) for seat in (0, 1)]

    def strategy(self, states, seat, rng):
        return self._answers[seat][states[:, 0]]


if __name__ == "__main__":
    table, scores = tabulate(game := OpenSpielGame(DESCRIPTION)), {}
    for seed in range(3):
        model = train(game, "nash-az", minutes=2, seed=seed, threads=1, progress=False)
        agents = {
            f"sm-mcts, {n:,} queries": load_agent("sm-mcts", table, queries=n, threads=1)
            for n in (10, 100, 1000, 10_000)
        }
        agents |= {
            f"nash-az, {n} queries": load_agent("nash-az", table, model=model, queries=n, threads=1) for n in (1, 50)
        }
        for name, agent in agents.items():
            rng = np.random.default_rng(seed)
            scores.setdefault(name, []).append(openspiel_nash_conv(DESCRIPTION, Asked(agent, rng), rng))
        print(seed, {name: round(own[-1], 4) for name, own in scores.items()}, flush=True)
    for name, values in scores.items():
        print(f"{name}: {over_seeds(values)}")
