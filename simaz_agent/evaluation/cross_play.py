"""Everyone against everyone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simaz_agent.evaluation.entrants import Entrant, make_entrant, named
from simaz_agent.evaluation.matches import Arena, check_episodes, count_seeds
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import estimate
from simaz_agent.models.model import describe_game
from simaz_envs.game import Array, Game


def try_out(entrant: Entrant, states: Array) -> None:
    """Let a faulty agent fail before the long part, and keep compilation out of the timings."""
    for strategy in entrant.versions:
        for seat in (0, 1):
            strategy(states[:2], seat, np.random.default_rng(0))


def cross_play(
    game: Game,
    agents: Mapping[str, Any] | Sequence[Any],
    *,
    episodes: int = 1000,
    seed: int = 0,
    threads: int | None = None,
) -> Results:
    """Play every ordered pair of agents from one shared bank of `episodes` starts.

    An agent is a name with options such as `"sm-az:queries=200"`, a dotted import path, a function
    from one observation to an action or to probabilities, an object with `strategy`, or a
    Stable-Baselines3 model. A list of those is one agent trained with several seeds, which share the bank.
    """
    check_episodes(episodes)
    entrants = [make_entrant(name, agent, game, threads) for name, agent in named(agents).items()]
    if not entrants:
        raise ValueError("cross-play needs at least one agent")
    arena = Arena(game, check_episodes(episodes, count_seeds(entrants)), seed)
    for entrant in entrants:
        try_out(entrant, arena.starts)
    returns = np.empty((len(entrants), len(entrants), len(arena.starts)))
    outcomes = {name: np.empty((len(entrants), len(entrants), 3)) for name in arena.outcomes}
    for row, column in np.ndindex(returns.shape[:2]):
        pair = [entrants[row], entrants[column]]
        returns[row, column], per_episode = arena.play(*pair)
        for name, samples in per_episode.items():
            outcomes[name][row, column] = estimate(samples, count_seeds(pair))
    return Results(
        game=describe_game(game) | {"players": list(game.agents)},
        seed=int(seed),
        names=[entrant.name for entrant in entrants],
        options=[entrant.options for entrant in entrants],
        returns=returns,
        outcomes={name: table.tolist() for name, table in outcomes.items()},
        seconds_per_decision=[arena.seconds[one.name] / max(arena.decisions[one.name], 1) for one in entrants],
    )
