"""Sizes past which a request is refused at once, rather than running out of memory or time."""

import numpy as np

from simaz_envs.grid import as_discrete
from simaz_envs.kinds import AnyGame, in_full_view
from simaz_envs.policies.basic import RepeatingPolicy
from simaz_envs.rollout import self_play

MAX_QUERIES = 1_000_000
MAX_DEPTH = 1_000
MAX_EPISODES = 10_000_000  # per ordered pair
MAX_TREE_EDGES = 20_000_000  # joint actions in one search tree or one exact tree
MAX_HISTORIES = 250_000_000  # in the sequence form
MAX_HISTORY_STATES = 5_000_000  # that those pass through, counted once for each step
MAX_OUTCOMES = 100_000  # of one joint action
MAX_THREADS = 1_024
MAX_ROWS = 100_000_000  # in a replay
MAX_WIDTH = 8_192  # of a layer
MAX_REPEATS = 1_000_000  # of anything that is done whole before the clock or the keyboard is heeded
MAX_EPISODE_STEPS = 1_000_000
MAX_TOTAL_STEPS = 10**11  # in one evaluation; a day's work for the fastest agents

_TRIAL_STEPS = 2_000


def longest_episode(game: AnyGame) -> int:
    """`max_cycles`, unless it is large and simple players all end the game much sooner: then it stands for no limit."""
    if game.max_cycles <= _TRIAL_STEPS:
        return game.max_cycles
    rng = np.random.default_rng(0)
    game = as_discrete(in_full_view(game))
    choices = np.arange(-1, min(max(game.num_actions), 8))
    rollout = self_play(game, game.sample_initial(len(choices), rng), RepeatingPolicy(choices), rng, _TRIAL_STEPS)
    steps = sum(1 for _ in rollout)
    return game.max_cycles if len(rollout.episodes) else steps


def check_steps(game: AnyGame, episodes: int) -> None:
    """Refuse to play `episodes` to their end if that could take for ever."""
    limit = min(MAX_EPISODE_STEPS, MAX_TOTAL_STEPS // episodes)
    if game.max_cycles > limit and longest_episode(game) > limit:
        raise ValueError(
            f"max_cycles is {game.max_cycles:,} and play need not end sooner, but for {episodes:,} episodes in all "
            f"the limit is {limit:,} steps each. Lower max_cycles or episodes"
        )
