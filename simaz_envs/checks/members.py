"""Checks of a game's attributes, which need no play."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simaz_envs.checks.faults import BrokenPlay
from simaz_envs.game import Game
from simaz_envs.labels import declared_action_names
from simaz_envs.settings import as_plain, check_count, check_real

PLAY_METHODS = ("sample_initial", "step", "sample_step", "observe", "legal_actions", "check_states")
OUTCOME_METHODS = ("endings", "conditions")
TRAINING_METHODS = ("forget",)
MODEL_METHODS = ("expand", "chance_outcomes")
ALL_METHODS = (*PLAY_METHODS, *OUTCOME_METHODS, *TRAINING_METHODS, *MODEL_METHODS, "all_starts", "as_stored", "unlike")


def check_methods(game: Game, names: Iterable[str]) -> None:
    """A game's own data must not hide a method that is needed."""
    for name in names:
        if not callable(found := getattr(game, name)):
            raise BrokenPlay(
                f"the attribute {name} of {type(game).__name__} holds {type(found).__name__}, and hides the method "
                f"Game.{name}. Give the attribute another name"
            )


def check_attributes(game: Game) -> None:
    counts: Any = getattr(game, "num_actions", None)
    if np.shape(counts) != (2,) or len(game.agents) != 2:
        raise BrokenPlay(f"only two-player games are supported: num_actions must be a pair, got {counts!r}")
    try:
        for count in counts:
            check_count("num_actions", count, low=1)
        check_real("discount", game.discount, low=0, high=1)
    except ValueError as error:
        raise BrokenPlay(str(error)) from None


def check_descriptions(game: Game) -> None:
    """What only some tools use."""
    declared_action_names(game)
    check_count("max_cycles", game.max_cycles, low=1)
    if not isinstance(game.name, str):
        raise ValueError(f"the name of a game must be text, got {game.name!r}")
    if not isinstance(as_plain(game.settings), dict):
        raise ValueError(f"the settings of {game.name} must be a dict, got {type(game.settings).__name__}")
    check_real("discount", game.discount, above=0)
    check_real("value_scale", game.value_scale, above=0)
    if game.agents[0] == game.agents[1]:
        raise ValueError(f"the two agents need different names, got {game.agents!r}")
    if not isinstance(as_plain(game.symmetry), str | None):
        raise ValueError(f"symmetry must be a name or None, got {game.symmetry!r}")
