"""The one path from a user's object to its players."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import seat_index
from simaz_envs.grid import GridGame, discrete_form, has_points, points_in
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import built_in_policy
from simaz_envs.policies.checked import CheckedPolicy
from simaz_envs.policies.controls.pytorch import ControlModule, ControlModulePerEpisode
from simaz_envs.policies.controls.users import (
    CheckedControls,
    ControlCopyPerEpisode,
    ControlFunction,
    PredictedControls,
)
from simaz_envs.policies.functions import CopyPerEpisode, FunctionPolicy, can_reset
from simaz_envs.policies.lifting import Lifted
from simaz_envs.policies.objects import PredictPolicy, StrategyPolicy
from simaz_envs.policies.player import Player, player_in
from simaz_envs.policies.policy import Policy
from simaz_envs.policies.pytorch import ModulePerEpisode, ModulePolicy, is_module
from simaz_envs.policies.stable_baselines.recognition import as_stable_baselines, game_of_model
from simaz_envs.policies.views import DecidingPolicy, LibraryPolicy, reads_hidden_state
from simaz_envs.wrapper import original_of

_Maker: TypeAlias = Callable[[Any, str], Policy]


class _PolicyTypes(NamedTuple):
    """For one kind of game. A pair is for an object without `reset`, and for one with it."""

    checked: type[CheckedPolicy]
    predicting: Callable[[Any], Policy]
    modules: tuple[_Maker, _Maker]
    functions: tuple[_Maker, _Maker]


_DISCRETE = _PolicyTypes(
    CheckedPolicy, PredictPolicy, (ModulePolicy, ModulePerEpisode), (FunctionPolicy, CopyPerEpisode)
)
_CONTINUOUS = _PolicyTypes(
    CheckedControls,
    PredictedControls,
    (ControlModule, ControlModulePerEpisode),
    (ControlFunction, ControlCopyPerEpisode),
)


def _types_for(game: AnyGame) -> _PolicyTypes:
    return _CONTINUOUS if isinstance(game, ContinuousGame) else _DISCRETE


class Seated:
    """An agent that was made from `as_players`, and so brings its players along. It may lack a seat."""

    players: dict[int, Player]


def as_players(given: Any, game: AnyGame, name: str) -> dict[int, Player]:
    """A checked player for each seat that `given` plays.

    `given` is `"random"`, `"heuristic"`, an object with `strategy`, a Stable-Baselines3 model, a PyTorch
    module, a function of one observation, or a mapping from one seat or both to those. In a hidden game, an
    object has `decide` in place of `strategy`.
    """
    names_seats = is_by_seat(given)
    by_seat = by_seat_index(given, game, name) if names_seats else {0: given, 1: given}
    trusts_seats = names_seats and by_seat.get(0) is by_seat.get(1)
    is_hidden = isinstance(game, HiddenGame)
    policies: dict[int, Policy] = {}  # By id, so that one model is examined once.
    players = {}
    for seat, one in by_seat.items():
        played = _game_of(one, game)
        if played is not None and (points := points_in(game, played)):
            check_same_game(f"agent {name!r}", played, game)
            inner = {seat: one.player} if isinstance(one, Lifted) else as_players(one, played, name)
            if names_seats or seat in inner:
                players[seat] = Player(game, seat, Lifted(player_in(inner, seat), points[seat]), name)
            continue
        if played is not None:
            check_same_game(f"agent {name!r}", played, game)
        elif id(one) not in policies:
            _check_training_game(one, game, name)
        if not isinstance(one, Seated):
            if id(one) not in policies:
                policies[id(one)] = (_as_view_policy if is_hidden else _as_policy)(one, game, name)
            policy = _types_for(game).checked(policies[id(one)], one, game, seat, name, trusts_seats)
            players[seat] = Player(game, seat, policy, name)
        elif names_seats or seat in one.players:
            players[seat] = _renamed(player_in(one.players, seat), name)
            if is_hidden:  # The views of its own game might show more.
                players[seat].game = game
    return dict(sorted(players.items()))


def _game_of(given: Any, game: AnyGame) -> AnyGame | None:
    """The game that an agent says it plays, or the discrete form of `game` on which a model trained."""
    if isinstance(given, Lifted):
        return given.player.game
    if hasattr(given, "strategy"):
        return played if isinstance(played := getattr(given, "game", None), AnyGame) else None
    trained_on = game_of_model(given) if isinstance(game, ContinuousGame) else None
    return trained_on if trained_on is not None and points_in(game, trained_on) else None


def _check_training_game(given: Any, game: AnyGame, name: str) -> None:
    trained_on = game_of_model(given)
    if trained_on is None or trained_on is game or trained_on.name != game.name:
        return
    if changed := game.unlike(trained_on.settings):
        warnings.warn(f"agent {name!r} trained with other game settings: {changed}", stacklevel=3)


def as_player(given: Any, game: AnyGame, name: str, seat: int) -> Player:
    return player_in(as_players(given, game, name), seat)


def _as_policy(given: Any, game: AnyGame, name: str) -> Policy:
    if isinstance(given, Policy):
        return given
    if isinstance(given, str):
        return built_in_policy(given, game)
    if hasattr(given, "strategy"):
        return StrategyPolicy(given, name)
    if policy := as_stable_baselines(given, game, name):
        return policy
    if hasattr(given, "predict") and hasattr(given, "policy"):
        return _types_for(game).predicting(given)
    if not callable(given):
        method = "decide method, an OpenSpiel policy" if isinstance(game, HiddenGame) else "strategy method"
        raise TypeError(
            f"agent {name!r} must be a function of an observation, an object with a {method}, a PyTorch "
            f"module, a Stable-Baselines3 model, or a dict of those by seat, got {type(given).__name__}"
        )
    if hasattr(given, "initial_memory"):
        raise TypeError(f"agent {name!r} has initial_memory, so it needs strategy(states, seat, rng, memory) too")
    plain, resetting = _types_for(game).modules if is_module(given) else _types_for(game).functions
    return (resetting if can_reset(given) else plain)(given, name)


def _as_view_policy(given: Any, game: AnyGame, name: str) -> Policy:
    if isinstance(given, type) and hasattr(given, "decide"):
        raise TypeError(f"agent {name!r} is the class {given.__name__}. Call it to make one")
    if strategies := hooks_of(game).own_strategies(given):
        return LibraryPolicy(strategies)
    if callable(getattr(given, "decide", None)) and not isinstance(given, Policy):
        if callable(getattr(given, "reset", None)) and not hasattr(given, "initial_memory"):
            raise TypeError(
                f"agent {name!r} has decide, which answers for many episodes at once, so its reset would never be "
                "called. For a memory write initial_memory, or write __call__(observation) in place of decide"
            )
        return DecidingPolicy(given, name)
    if hasattr(given, "initial_memory") and not (isinstance(given, Policy) or hasattr(given, "strategy")):
        raise TypeError(f"agent {name!r} has initial_memory, so it needs decide(seen, rng, memory) too")
    if (policy := _as_policy(given, game, name)).reads_states:
        raise reads_hidden_state(name, game.name)
    return policy


def _renamed(player: Player, name: str) -> Player:
    policy = copy.copy(player.policy)
    if isinstance(policy, CheckedPolicy):
        policy.name = name
    return Player(player.game, player.seat, policy, name)


def check_same_game(agent: str, played: AnyGame, game: AnyGame) -> None:
    """Other constants or another version are a valid experiment, but the agent then sees and plans by its own."""
    if isinstance(game, HiddenGame) and not isinstance(played, HiddenGame):
        raise ValueError(f"{agent} was made for the true state, which {game.name} hides. It can play game.world")
    if isinstance(played, HiddenGame) and not isinstance(game, HiddenGame):
        raise ValueError(f"{agent} plays by the views of a hidden game, which {game.name} is not")
    if points_in(game, played):  # It plays `game` by those points, so only the rest of the rules must agree.
        if isinstance(grid := original_of(played), GridGame):
            played = grid.source_game
        elif discrete := discrete_form(game):
            game = discrete[0]
    if played.name != game.name:
        raise ValueError(f"{agent} plays {played.name}, not {game.name}")
    if not has_points(game, played.settings):
        raise ValueError(f"{agent} plays another grid of {game.name}. Let it play the continuous game instead")
    if played.version != game.version:
        message = f"{agent} was made for version {played.version} of {game.name}, not for version {game.version}"
        warnings.warn(message, stacklevel=3)
    elif played is not game and (changed := game.unlike(played.settings)):
        warnings.warn(f"{agent} was made for other game settings: {changed}", stacklevel=3)


def is_by_seat(given: Any) -> bool:
    return isinstance(given, Mapping) and not (callable(given) or hasattr(given, "strategy"))


def by_seat_index(given: Mapping[Any, Any], game: AnyGame, name: str) -> dict[int, Any]:
    """The same mapping with the keys 0 and 1 in place of players' names."""
    by_seat = {seat_index(game, key): one for key, one in given.items()}
    if not given or len(by_seat) < len(given) or any(map(is_by_seat, given.values())):
        raise ValueError(f"agent {name!r} must have one policy for {' or for '.join(game.agents)}, or one for each")
    return by_seat
