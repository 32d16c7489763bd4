"""Checks of a game's attributes, which need no play."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simaz_envs.checks.faults import BrokenPlay
from simaz_envs.continuous import ContinuousGame, control_sizes
from simaz_envs.core.controls import is_bounded_vector
from simaz_envs.core.hooks import hooks_of
from simaz_envs.kinds import AnyGame, DiscreteGame
from simaz_envs.labels import declared_action_names
from simaz_envs.points import as_points
from simaz_envs.settings import as_plain, check_count, check_real

PLAY_METHODS = ("sample_initial", "step", "sample_step", "observe", "legal_actions", "check_states")
OUTCOME_METHODS = ("endings", "conditions")
TRAINING_METHODS = ("forget",)
MODEL_METHODS = ("expand", "chance_outcomes")
ALL_METHODS = (*PLAY_METHODS, *OUTCOME_METHODS, *TRAINING_METHODS, *MODEL_METHODS, "all_starts", "as_stored", "unlike")


def check_methods(game: AnyGame, names: Iterable[str]) -> None:
    """A game's own data must not hide a method that is needed."""
    for name in names:
        if isinstance(game, ContinuousGame) and not hasattr(ContinuousGame, name):
            continue
        if not callable(found := getattr(game, name)):
            raise BrokenPlay(
                f"the attribute {name} of {type(game).__name__} holds {type(found).__name__}, and hides the method "
                f"Game.{name}. Give the attribute another name"
            )


def check_attributes(game: DiscreteGame) -> None:
    counts: Any = getattr(game, "num_actions", None)
    if np.shape(counts) != (2,) or len(game.agents) != 2:
        raise BrokenPlay(f"only two-player games are supported: num_actions must be a pair, got {counts!r}")
    try:
        for count in counts:
            check_count("num_actions", count, low=1)
        check_real("discount", game.discount, low=0, high=1)
    except ValueError as error:
        raise BrokenPlay(str(error)) from None


def check_action_spaces(game: ContinuousGame) -> None:
    boxes: Any = getattr(game, "action_spaces", None)
    if not isinstance(boxes, tuple | list) or len(boxes) != 2 or not all(map(is_bounded_vector, boxes)):
        raise BrokenPlay(
            f"the action_spaces of {game.name} must be a pair of gymnasium.spaces.Box, each of floats with one axis "
            f"and finite bounds, got {boxes!r}"
        )


def check_control_descriptions(game: ContinuousGame) -> None:
    sizes = control_sizes(game)
    assert sizes
    declared_action_names(game, sizes)
    as_points(game)
    if game.symmetry and hooks_of(game).mirrored_control is None:
        raise ValueError(f"{game.name} sets symmetry, which only a game with discrete actions can declare")


def check_descriptions(game: DiscreteGame) -> None:
    """What only some tools use."""
    declared_action_names(game, game.num_actions)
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
