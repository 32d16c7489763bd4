"""Everyone against everyone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from simaz_agent.cluster import ranks
from simaz_agent.evaluation.entrants import Entrant, entries_of, make_entrant, named
from simaz_agent.evaluation.matches import Arena, check_episodes, count_seeds
from simaz_agent.evaluation.replays import drawn_game, try_recording
from simaz_agent.evaluation.results import Results, without_nan
from simaz_agent.evaluation.statistics import estimate
from simaz_agent.evaluation.typical import typical_replays
from simaz_agent.exact.solution import Solution
from simaz_agent.limits import check_steps
from simaz_agent.models.model import describe_game
from simaz_agent.records import PlayedGame
from simaz_agent.storage import installed_version
from simaz_envs.arrays import Array
from simaz_envs.checks.members import OUTCOME_METHODS
from simaz_envs.checks.verify import verify_for_play
from simaz_envs.kinds import AnyGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import as_plain

_BYTES_PER_RETURN = 80  # Most of it while results.json is written.


def try_out(entrant: Entrant, states: Array) -> None:
    """Let a faulty agent fail before the long part, and keep compilation out of the timings."""
    for players in entrant.by_seed:
        for player in players.values():
            rng = np.random.default_rng(0)
            player.begin(len(states[:2]), rng).decide(states[:2], rng)


def check_size(game: AnyGame, agents: int, episodes: int) -> None:
    returns = agents**2 * check_episodes(episodes)
    check_memory({f"{agents} agents in every pairing over episodes={int(episodes):,}": returns * _BYTES_PER_RETURN})
    check_steps(game, returns)


def describe_play(game: AnyGame) -> PlayedGame:
    return {**describe_game(game), "players": list(game.agents), "max_cycles": int(game.max_cycles)}


def cross_play(
    game: AnyGame,
    agents: Mapping[str, Any] | Sequence[Any],
    *,
    episodes: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    distributed: bool | None = None,
    progress: bool = False,
) -> Results:
    """Play every ordered pair of agents from one shared bank of starts.

    Args:
        game: Any game.
        agents: By name, or in a list. An agent is a name with options such as `"sm-az:queries=200"`, a
            dotted import path, a function of one observation, an object with `strategy`, a PyTorch module
            or a Stable-Baselines3 model. A dict by player gives each seat its own, and may leave one out.
            A list is one agent trained with several seeds, which share the bank.
        episodes: For each ordered pair.
        seed: For the starts and all draws.
        threads: For search; by default every core.
        distributed: Whether the ranks of a job share the work, in which case all must call. By default
            they do under `torchrun`, unless the caller has set up a process group.
        progress: Whether to show a bar.

    Returns:
        The results. A pairing in which an agent lacks its seat is not played, and holds NaN.

    Raises:
        ValueError: The game or an agent is faulty or cannot be scored correctly, or the request is too large.

    Example:
        >>> results = cross_play(game, {"circles": {"defender_0": lambda _: 2}, "ppo": "ppo"}, episodes=100)
        >>> results.utility("ppo", "circles").mean > 0.5
        True
    """
    return play_all(game, agents, episodes, seed, threads, distributed, progress)


def play_all(
    game: AnyGame,
    agents: Mapping[str, Any] | Sequence[Any],
    episodes: int,
    seed: int,
    threads: int | None,
    distributed: bool | None = None,
    progress: bool = False,
    solution: Solution | None = None,
) -> Results:
    """`cross_play`, whose replays show the exact matrices if there is a `solution`."""
    if not (agents := named(agents)):
        raise ValueError("cross-play needs at least one agent")
    verify_for_play(game, OUTCOME_METHODS)
    check_size(game, len(agents), episodes)
    entrants = [make_entrant(name, agent, game, threads) for name, agent in agents.items()]
    for seat, player in enumerate(game.agents):
        if not any(seat in entrant.seats for entrant in entrants):
            raise ValueError(f"no agent plays {player}. Add one, such as 'random'")
    with ranks(distributed) as cluster:
        arena = Arena(game, check_episodes(episodes, count_seeds(entrants)), seed)
        for entrant in entrants:
            try_out(entrant, arena.starts)
        returns = np.full((len(entrants), len(entrants), len(arena.starts)), np.nan)
        outcomes = {name: np.full((len(entrants), len(entrants), 3), np.nan) for name in arena.outcomes}
        pairs = list(np.ndindex(returns.shape[:2]))
        is_silent = not (progress and cluster.is_leader)
        for row, column in tqdm(pairs, "cross-play", unit=" pairings", disable=is_silent, delay=2, mininterval=1):
            pair = [entrants[row], entrants[column]]
            if 0 in pair[0].seats and 1 in pair[1].seats:
                returns[row, column], per_episode = arena.play(pair[0], pair[1])
                for name, samples in per_episode.items():
                    outcomes[name][row, column] = estimate(samples, count_seeds(pair), scale=1.0)
    results = Results(
        game=describe_play(game),
        seed=int(seed),
        names=[entrant.name for entrant in entrants],
        options=[as_plain(entrant.options) for entrant in entrants],
        returns=returns,
        outcomes={name: without_nan(matrix) for name, matrix in outcomes.items()},
        seconds_per_decision=[arena.seconds[one.name] / max(arena.decisions[one.name], 1) for one in entrants],
        entries=entries_of(agents),
        simaz_version=installed_version(),
    )
    results.replays = try_recording(lambda: typical_replays(game, entrants, results, solution)) or []
    results.drawn_game = drawn_game(game)
    return results
