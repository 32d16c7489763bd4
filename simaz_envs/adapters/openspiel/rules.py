"""Loading an OpenSpiel game, and what we know of those that ship with it."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from simaz_envs.extras import needs_extra


def _orientations(text: str, parameters: Mapping[str, Any]) -> list[float]:
    facing = text.partition("Orientations:")[2].split()[:2]
    return [float(own == str(direction)) for own in facing for direction in range(4)]


def _flags(text: str, parameters: Mapping[str, Any]) -> list[float]:
    carried = [float(carrier != "-1") for carrier in re.findall(r"flag\): (-?\d+)", text)]
    return carried + [int(score) / parameters["score_limit"] for score in re.findall(r"[AB]=(\d+)", text)]


class Known(NamedTuple):
    """Of these games, `str(state)` holds the whole state but for the clock, and `horizon` only ends the game.

    So positions can be merged, and simulated once for all move counts. Any other game is taken move by move.
    """

    unseen: Callable[[str, Mapping[str, Any]], list[float]] | None = None  # What the tensors leave out, from the text.
    setup_moves: int = 0  # Chance moves at the start that count towards the horizon.


KNOWN = {
    "capture_the_flag": Known(_flags),
    "goofspiel": Known(),
    "laser_tag": Known(_orientations),
    "markov_soccer": Known(setup_moves=1),
    "oshi_zumo": Known(),
}


def is_openspiel_name(text: str) -> bool:
    """False without the `openspiel` extra."""
    with suppress(ModuleNotFoundError):
        if text.startswith("python_"):  # These register themselves on import.
            import_module("open_spiel.python.games")
        return text.partition("(")[0].strip() in import_module("pyspiel").registered_names()
    return False


def _game_type(text: str) -> Any:
    name = text.partition("(")[0].strip()
    return next(kind for kind in import_module("pyspiel").registered_games() if kind.short_name == name)


def parameter_names(text: str) -> list[str]:
    """Of a registered game, which need not load without them."""
    return list(_game_type(text).parameter_specification)


def load_game(game: Any, parameters: Mapping[str, Any] | None = None) -> Any:
    """A `pyspiel.Game`, from one or from its string. `parameters` replace its own."""
    with needs_extra("openspiel", "OpenSpielGame"):
        import pyspiel
    if isinstance(game, str) and not is_openspiel_name(game):
        raise ValueError(f"OpenSpiel has no game {game!r}")
    if not isinstance(game, str | pyspiel.Game):
        raise TypeError(f"expected a pyspiel.Game or its string, got {type(game).__name__}")
    try:
        if not parameters:
            return pyspiel.load_game(game) if isinstance(game, str) else game
        if isinstance(game, str):
            own = pyspiel.game_parameters_from_string(game)
            return pyspiel.load_game(own.pop("name"), own | dict(parameters))
        return pyspiel.load_game(game.get_type().short_name, game.get_parameters() | dict(parameters))
    except (pyspiel.SpielError, IndexError) as error:  # A missing parameter may show as the second.
        cause = "it lacks a parameter that it needs" if isinstance(error, IndexError) else error
        names = ", ".join(parameter_names(str(game))) or "none"
        raise ValueError(f"OpenSpiel cannot load {game}: {cause}. Its parameters are: {names}") from None


def hides_information(game: Any) -> bool:
    return game.get_type().information.name == "IMPERFECT_INFORMATION"


def needs_views(game: Any) -> bool:
    """Whether it is for `OpenSpielHiddenGame`."""
    return hides_information(game) or game.get_type().dynamics.name == "SEQUENTIAL"


def check_supported(game: Any, zero_sum: bool) -> None:
    """For `OpenSpielGame`."""
    if game.num_players() == 2 and needs_views(game):
        is_sequential = game.get_type().dynamics.name == "SEQUENTIAL"
        reason = "it is turn-based" if is_sequential else "it hides information from the players"
        raise ValueError(f"{game} is not supported: {reason}. OpenSpielHiddenGame takes such games")
    check_playable(game, zero_sum)


def check_playable(game: Any, zero_sum: bool) -> None:
    kind = game.get_type()
    for holds, reason in (
        (game.num_players() == 2, f"it has {game.num_players()} players, not two"),
        (kind.dynamics.name != "MEAN_FIELD", "it is a mean-field game"),
        (
            kind.chance_mode.name != "SAMPLED_STOCHASTIC",
            "it draws its own random numbers, which no seed of ours reaches",
        ),
        (
            zero_sum or kind.utility.name in ("ZERO_SUM", "CONSTANT_SUM"),
            "it is not zero-sum. With zero_sum=True, the players play for half the difference of their rewards",
        ),
    ):
        if not holds:
            raise ValueError(f"{game} is not supported: {reason}")


def utility_scale(game: Any) -> float:
    low, high = game.min_utility(), game.max_utility()
    return (max(-low, high) if game.get_type().utility.name == "ZERO_SUM" else (high - low) / 2) or 1.0


def has_chance_moves(game: Any) -> bool:
    """Goofspiel declares chance whatever its parameters."""
    kind = game.get_type()
    is_fixed_deck = kind.short_name == "goofspiel" and game.get_parameters()["points_order"] != "random"
    return kind.chance_mode.name != "DETERMINISTIC" and not is_fixed_deck


def play(state: Any, action_1: int, action_2: int) -> None:
    """Where only one player moves, the other's action is a pass."""
    if (player := state.current_player()) < 0:
        state.apply_actions([action_1, action_2])
    else:
        state.apply_action(action_2 if player else action_1)


def apply_history(history: list[int], game: Any) -> tuple[Any, int]:
    """The state of `game` after a flat history of actions, and the number of the players' moves in it."""
    state, actions, moves = game.new_initial_state(), iter(history), 0
    for action in actions:
        moves += not state.is_chance_node()
        if state.is_simultaneous_node():
            state.apply_actions([action, next(actions)])
        else:
            state.apply_action(action)
    return state, moves
