"""The four forms of environment, for any game."""

from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode, VectorEnv
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs.checks.verify import verify_for_environment
from simaz_envs.environments.aec import TurnTakingEnv
from simaz_envs.environments.forms import parallel_form
from simaz_envs.environments.layout import has_fast_path
from simaz_envs.environments.single_seat import SingleSeatEnv, with_time_limit
from simaz_envs.environments.snapshots import (
    GameSnapshot as GameSnapshot,  # Earlier releases pickled it under this name.
)
from simaz_envs.environments.turns import MoversOnlyEnv, OwnTurnsEnv, OwnTurnsVectorEnv
from simaz_envs.environments.vector import SingleSeatVectorEnv
from simaz_envs.hidden import has_turns
from simaz_envs.kinds import AnyGame


def _for_environment(game: AnyGame) -> AnyGame:
    """A built-in game is made anew, so that its configuration holds any attributes that have been set since."""
    verify_for_environment(game)
    if not has_fast_path(game):
        return game
    attributes = {"discount": game.discount, "max_cycles": game.max_cycles}
    return type(game)(str(game.preset), **game.settings | attributes)


def as_parallel_env(game: AnyGame, *, render_mode: str | None = None) -> ParallelEnv:
    """Make a PettingZoo `ParallelEnv` of any game, for other libraries to train on.

    Args:
        game: Any game.
        render_mode: None, or in a game that writes `draw_scene`, "rgb_array" or "human".

    Returns:
        An environment with `clone_state`, `restore_state` and `lookahead`. Its observations are those that
        `cross_play` shows to a policy, and any masks are in its infos as `action_mask`.

    Raises:
        ValueError: The game cannot be rendered in that mode.
        TypeError: `game` is no game.

    Example:
        >>> env = as_parallel_env(OpenSpielGame("goofspiel(num_cards=3)"))
        >>> observations, infos = env.reset(seed=0)
        >>> infos["player_0"]["action_mask"]
        array([1, 1, 1], dtype=int8)
    """
    return parallel_form(_for_environment(game), render_mode)


def as_aec_env(game: AnyGame, *, render_mode: str | None = None) -> AECEnv:
    """Make a PettingZoo `AECEnv` of any game. Player 2 does not see the action that player 1 has just chosen.

    Args:
        game: Any game.
        render_mode: As in `as_parallel_env`.

    Returns:
        An environment with the observations, infos and snapshots of `as_parallel_env`.

    Raises:
        ValueError: The game cannot be rendered in that mode.
        TypeError: `game` is no game.
    """
    return (MoversOnlyEnv if has_turns(game) else TurnTakingEnv)(_for_environment(game), render_mode)


def as_gymnasium_env(
    game: AnyGame, seat: int | str = 0, opponent: Any = None, *, render_mode: str | None = None
) -> gymnasium.Env:
    """Make a Gymnasium environment of one seat of any game, against an opponent.

    Args:
        game: Any game.
        seat: Yours: 0, 1 or the player's name.
        opponent: `"heuristic"`, `"random"` or any policy. A list of those is a pool, from which one is drawn for each
            episode. By default it is the game's heuristic, or else random.
        render_mode: As in `as_parallel_env`.

    Returns:
        An environment that also has `set_opponent`, `action_masks`, `clone_state`, `restore_state` and `lookahead`.

    Raises:
        ValueError: The seat or the opponent is unknown, or the game cannot be rendered in that mode.
        TypeError: `game` is no game, or `opponent` is no policy.

    Example:
        >>> env = as_gymnasium_env(game, seat="defender_0", opponent=["random", "heuristic"])
        >>> observation, info = env.reset(seed=0)
        >>> info["opponent"] in (0, 1)
        True
    """
    return (OwnTurnsEnv if has_turns(game) else SingleSeatEnv)(_for_environment(game), seat, opponent, render_mode)


def as_vector_env(
    game: AnyGame,
    num_envs: int,
    seat: int | str = 0,
    opponent: Any = None,
    *,
    autoreset_mode: AutoresetMode | str = "NextStep",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
) -> VectorEnv:
    """Make a Gymnasium `VectorEnv` of any game, which steps all its episodes in one call to the game.

    Args:
        game: Any game.
        num_envs: How many episodes.
        seat: As in `as_gymnasium_env`.
        opponent: As in `as_gymnasium_env`. Each episode draws its own member of a pool.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
        render_mode: None, or in a game that writes `draw_scene`, "rgb_array".
        max_episode_steps: A time limit, as `gymnasium.make_vec` passes it. The game's `max_cycles` holds if shorter.

    Returns:
        An environment that also has `set_opponent`, `action_masks`, `clone_state`, `restore_state` and `lookahead`.

    Raises:
        ValueError: An argument is unknown or too large, or the game cannot be rendered in that mode.
        TypeError: `game` is no game, or `opponent` is no policy.
    """
    kind = OwnTurnsVectorEnv if has_turns(game) else SingleSeatVectorEnv
    env = kind(_for_environment(game), num_envs, seat, opponent, autoreset_mode, render_mode)
    if max_episode_steps is not None:
        env.max_cycles = with_time_limit({"max_cycles": env.max_cycles}, max_episode_steps)["max_cycles"]
    return env
