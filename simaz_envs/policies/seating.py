"""The one path from a user's object to its players."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

from simaz_envs.core.seats import seat_index
from simaz_envs.game import Game
from simaz_envs.policies.basic import built_in_policy
from simaz_envs.policies.checked import CheckedPolicy
from simaz_envs.policies.functions import CopyPerEpisode, FunctionPolicy, can_reset
from simaz_envs.policies.objects import PredictPolicy, StrategyPolicy
from simaz_envs.policies.player import Player, player_in
from simaz_envs.policies.policy import Policy
from simaz_envs.policies.pytorch import ModulePerEpisode, ModulePolicy, is_module
from simaz_envs.policies.stable_baselines.policy import as_stable_baselines


class Seated:
    """An agent that was made from `as_players`, and so brings its players along. It may lack a seat."""

    players: dict[int, Player]


def as_players(given: Any, game: Game, name: str) -> dict[int, Player]:
    """A checked player for each seat that `given` plays.

    `given` is `"random"`, `"heuristic"`, an object with `strategy`, a Stable-Baselines3 model, a PyTorch
    module, a function of one observation, or a mapping from one seat or both to those.
    """
    names_seats = is_by_seat(given)
    by_seat = by_seat_index(given, game, name) if names_seats else {0: given, 1: given}
    trusts_seats = names_seats and by_seat.get(0) is by_seat.get(1)
    policies: dict[int, Policy] = {}  # By id, so that one model is examined once.
    players = {}
    for seat, one in by_seat.items():
        if hasattr(one, "strategy") and isinstance(played := getattr(one, "game", None), Game):
            check_same_game(f"agent {name!r}", played, game)
        if not isinstance(one, Seated):
            if id(one) not in policies:
                policies[id(one)] = _as_policy(one, game, name)
            policy = CheckedPolicy(policies[id(one)], one, game, seat, name, trusts_seats)
            players[seat] = Player(game, seat, policy, name)
        elif names_seats or seat in one.players:
            players[seat] = _renamed(player_in(one.players, seat), name)
    return dict(sorted(players.items()))


def as_player(given: Any, game: Game, name: str, seat: int) -> Player:
    return player_in(as_players(given, game, name), seat)


def _as_policy(given: Any, game: Game, name: str) -> Policy:
    if isinstance(given, Policy):
        return given
    if isinstance(given, str):
        return built_in_policy(given, game)
    if hasattr(given, "strategy"):
        return StrategyPolicy(given, name)
    if policy := as_stable_baselines(given, game, name):
        return policy
    if hasattr(given, "predict") and hasattr(given, "policy"):
        return PredictPolicy(given)
    if not callable(given):
        raise TypeError(
            f"agent {name!r} must be a function of an observation, an object with a strategy method, a PyTorch "
            f"module, a Stable-Baselines3 model, or a dict of those by seat, got {type(given).__name__}"
        )
    if hasattr(given, "initial_memory"):
        raise TypeError(f"agent {name!r} has initial_memory, so it needs strategy(states, seat, rng, memory) too")
    if is_module(given):
        return (ModulePerEpisode if can_reset(given) else ModulePolicy)(given, name)
    return (CopyPerEpisode if can_reset(given) else FunctionPolicy)(given, name)


def _renamed(player: Player, name: str) -> Player:
    policy = copy.copy(player.policy)
    assert isinstance(policy, CheckedPolicy)
    policy.name = name
    return Player(player.game, player.seat, policy, name)


def check_same_game(agent: str, played: Game, game: Game) -> None:
    """Other constants or another version are a valid experiment, but the agent then sees and plans by its own."""
    if played.name != game.name:
        raise ValueError(f"{agent} plays {played.name}, not {game.name}")
    if played.version != game.version:
        message = f"{agent} was made for version {played.version} of {game.name}, not for version {game.version}"
        warnings.warn(message, stacklevel=3)
    elif played is not game and (changed := game.unlike(played.settings)):
        warnings.warn(f"{agent} was made for other game settings: {changed}", stacklevel=3)


def is_by_seat(given: Any) -> bool:
    return isinstance(given, Mapping) and not (callable(given) or hasattr(given, "strategy"))


def by_seat_index(given: Mapping[Any, Any], game: Game, name: str) -> dict[int, Any]:
    """The same mapping with the keys 0 and 1 in place of players' names."""
    by_seat = {seat_index(game, key): one for key, one in given.items()}
    if not given or len(by_seat) < len(given) or any(map(is_by_seat, given.values())):
        raise ValueError(f"agent {name!r} must have one policy for {' or for '.join(game.agents)}, or one for each")
    return by_seat
