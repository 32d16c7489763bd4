"""Our solvers on goofspiel, judged by OpenSpiel's own nash_conv."""

import numpy as np

from simaz_agent import load_agent, train
from simaz_envs import OpenSpielGame
from tests.agent.test_own_games import GOOFSPIEL, openspiel_nash_conv

if __name__ == "__main__":
    game = OpenSpielGame(GOOFSPIEL)
    scores: dict[str, list[float]] = {}
    for seed in range(3):
        model = train(
            game,
            "nash-az",
            iterations=100,
            seed=seed,
            parallel_games=32,
            rollout_steps=8,
            exploration=0.6,
            progress=False,
        )
        agents = {
            "sm-mcts, 50,000 queries": load_agent("sm-mcts", game, queries=50_000, exploration=0.05),
            "nash-az, 50 expansions": load_agent("nash-az", game, model=model),
            "nash-az, 1 expansion": load_agent("nash-az", game, model=model, queries=1),
        }
        for name, agent in agents.items():
            scores.setdefault(name, []).append(openspiel_nash_conv(GOOFSPIEL, agent, np.random.default_rng(seed)))
    for name, values in scores.items():
        print(f"{name}: {np.mean(values):.4f} ± {np.std(values, ddof=1) / 3**0.5:.4f} (worst seed {max(values):.4f})")
