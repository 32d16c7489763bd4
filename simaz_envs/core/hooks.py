"""What only this package's adapters and wrappers tell the tools. A user's game has the defaults.

They are a class apart from `Game`, so that their names collide with no attribute of a user's game.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any

from simaz_envs.arrays import Array
from simaz_envs.core.subclassing import overrides_after

if TYPE_CHECKING:
    from simaz_envs.chance import Branches, Sampling
    from simaz_envs.game import Game


class Hooks:
    """A method returns None where the game has no better way than the general one."""

    wrapped_game: "Game | None" = None
    is_proven: bool = True  # False if it merges states by their looks, and did not compare them all.
    move_cost: int = 1  # Of one move, beside one on plain objects.
    state_bytes: int = 0  # Roughly what a state holds outside its array.

    def __init_subclass__(cls, **options: Any) -> None:
        """A shortcut that a parent wrote would bypass the rules of this class."""
        super().__init_subclass__(**options)
        if any(overrides_after(cls, name, ("own_branches",)) for name in ("step", "sample_step", "chance_outcomes")):
            cls.own_branches = Hooks.own_branches  # type: ignore[method-assign]

    def own_branches(self, states: Array, sampling: "Sampling") -> "Branches | None":
        """A quicker way to expand a batch [n, S] that is not empty."""
        return None

    def group_states(self, states: Array) -> tuple[Array, Array] | None:
        """The distinct ones of `states` [n, S], and the place [n] of each among them."""
        return None

    def own_keys(self, states: Array) -> list[Hashable] | None:
        """Equal for opaque states that seem to be the same. Whoever relies on that must put it to the test."""
        return None

    def own_contents(self, states: Array) -> list[Hashable | None] | None:
        """States with one key are surely the same if this is equal too. An entry is None where that cannot be told."""
        return None

    def own_text(self, states: Array) -> str | None:
        """One state [1, S], as its library prints it."""
        return None

    def own_action(self, seat: int, index: int) -> int:
        """What the other library calls an action."""
        return index


class CompiledRules(ABC):
    """What the built-in games tell a search, for which their checks would cost more than their rules."""

    @abstractmethod
    def _simaz_expander(self) -> Callable[[Array, Array, Array, Array], None]:
        """`expand` without any check: it takes valid states, and writes into the three arrays that follow."""


_DEFAULTS = Hooks()


def hooks_of(game: object) -> Hooks:
    return game if isinstance(game, Hooks) else _DEFAULTS


def layers(game: "Game") -> Iterator["Game"]:
    """`game`, and then each game that is inside it."""
    yield game
    if (inner := hooks_of(game).wrapped_game) is not None:
        yield from layers(inner)


def innermost(game: "Game") -> "Game":
    """The game whose rules `game` plays by."""
    inner = hooks_of(game).wrapped_game
    return game if inner is None else innermost(inner)
