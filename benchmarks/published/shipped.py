"""How the shipped models and the agents that need no training play each other, on every preset.

In a continuous game, they play the discrete game's shipped `nash-az` and each other.
"""

from collections.abc import Iterator
from itertools import combinations, product

from benchmarks.published.scores import RESULTS, Row, write_rows
from simaz_agent.agents import AGENTS, available_agents
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import estimate_returns
from simaz_agent.models.shipped import shipped_versions
from simaz_envs import make_game
from simaz_envs.kinds import AnyGame

STORED = RESULTS / "shipped"
EPISODES = {"dubins_grid": 2000, "dubins_tag": 2000, "sda_custody": 1000, "sda_custody_3d": 400}
BASELINES = ("random", "heuristic", "sm-mcts", "ppo")
RIVALS = ("nash-az", "sm-az", "nash-az-policy", "mmd", "nash-dqn", "psro")  # Each plays `ppo`.

CONTINUOUS_EPISODES = {"dubins_tag_continuous": 2000, "sda_custody_3d_continuous": 400}  # On `standard`.
CONTINUOUS_AGENTS = ("nash-az", "sm-az", "ppo")
DISCRETE_OPPONENT = "nash-az:discrete=true"


def latest_version(agent: str, game: AnyGame) -> str:
    """Empty for an agent without a model."""
    learner = AGENTS[agent].learner
    return str(len(shipped_versions(learner, game)) - 1) if learner else ""


def _rows(game: AnyGame, episodes: int) -> Iterator[Row]:
    rivals = [name for name in RIVALS if name in available_agents(game)]
    entrants = {name: make_entrant(name, name, game, threads=1) for name in (*BASELINES, *rivals)}
    arena = Arena(game, episodes, seed=0)
    for name in entrants:
        yield Row("version", name, text=latest_version(name, game))
    for first, second in product(BASELINES, repeat=2):
        returns, _ = arena.play(entrants[first], entrants[second])
        yield Row("utility", first, second, *estimate_returns(returns))
    for name in rivals:
        yield Row("seat_balanced", name, "ppo", *arena.seat_balanced(entrants[name], entrants["ppo"]))


def _continuous_rows(game: AnyGame, episodes: int) -> Iterator[Row]:
    entrants = {name: make_entrant(name, name, game, threads=1) for name in (*CONTINUOUS_AGENTS, DISCRETE_OPPONENT)}
    arena = Arena(game, episodes, seed=0)
    for name in CONTINUOUS_AGENTS:
        yield Row("version", name, text=latest_version(name, game))
    for first, second in combinations(entrants, 2):
        yield Row("seat_balanced", first, second, *arena.seat_balanced(entrants[first], entrants[second]))


def measure_shipped(name: str) -> None:
    if name in CONTINUOUS_EPISODES:
        rows = _continuous_rows(make_game(name), CONTINUOUS_EPISODES[name])
        write_rows(list(rows), STORED / f"{name}-standard.csv")
        return
    for preset in make_game(name).presets:
        write_rows(list(_rows(make_game(name, preset), EPISODES[name])), STORED / f"{name}-{preset}.csv")
