"""What reports take from a game beside its rules. Both abilities are optional."""

from collections.abc import Mapping
from contextlib import suppress
from enum import Enum, EnumType
from typing import TYPE_CHECKING, Any

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.abilities import Reporting

if TYPE_CHECKING:
    from simaz_envs.kinds import DiscreteGame


def _label(name: Any) -> str:
    return name.name if isinstance(name, Enum) else str(name)


def declared_action_names(game: Reporting, counts: tuple[int, int]) -> list[list[str] | None]:
    """Each player's labels, or None where the game has none for it. `counts` are of actions, or controls' sizes."""
    names: Any = getattr(game, "action_names", None)
    if names is None:
        return [None, None]
    fault = ValueError(
        f"action_names must be one sequence of names, or one for each player, to fit "
        f"{'num_actions' if hasattr(game, 'num_actions') else 'controls of the sizes'} {counts}. Got {names!r:.200}"
    )
    if isinstance(names, Mapping):
        is_by_player = all(player in names for player in game.agents)
        names = [names.get(key) for key in (game.agents if is_by_player else range(len(names)))]
    try:
        names = list(names)
    except TypeError:
        raise fault from None
    if len(names) == 2 and all(isinstance(own, list | tuple | np.ndarray | EnumType) for own in names):
        if tuple(map(len, names)) == tuple(counts):
            return [list(map(_label, own)) for own in names]
        raise fault
    if names and len(names) not in counts:
        raise fault
    return [list(map(_label, names)) if len(names) == count else None for count in counts]


def action_labels(game: "DiscreteGame") -> list[list[str]]:
    """Each player's names for its actions, or else their numbers."""
    return labels_for(game, game.num_actions)


def labels_for(game: Reporting, counts: tuple[int, int]) -> list[list[str]]:
    declared: list[list[str] | None] = [None, None]
    with suppress(ValueError):  # The entry points have warned of it.
        declared = declared_action_names(game, counts)
    return [own or list(map(str, range(count))) for own, count in zip(declared, counts, strict=True)]


def positions_of(game: Reporting, states: Array, seat: int) -> Array | None:
    """`game.positions`, checked. A game may use that name for data of its own."""
    found = game.positions(states, seat) if callable(game.positions) else None
    return None if found is None else check_shape(f"the result of {game.name}.positions", found, (len(states), 2))
