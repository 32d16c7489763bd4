"""What only this package's adapters and wrappers tell the tools. A user's game has the defaults.

They are a class apart from `Game`, so that their names collide with no attribute of a user's game.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from simaz_envs.arrays import Array
from simaz_envs.core.base import BaseGame, Transition
from simaz_envs.core.subclassing import overrides_after

if TYPE_CHECKING:
    from simaz_envs.chance import Branches, Sampling
    from simaz_envs.game import Game
    from simaz_envs.points import Points

G = TypeVar("G", bound=BaseGame)


class ActionLayout(NamedTuple):
    """How pictures and pages show one player's actions."""

    distinct: int  # Any further actions are spare, and do just what action 0 does.
    side: int = 0  # If the actions are the squares of a grid, how many it has along a side. They count up its columns.
    box: tuple[float, ...] = ()  # That grid's left, bottom, width and height, in shares of the scene.


class Hooks:
    """A method returns None where the game has no better way than the general one."""

    wrapped_game: "Game | None" = None
    source_game: Any = None  # The game whose states it has, with other actions or views.
    is_proven: bool = True  # False if it merges states by their looks, and did not compare them all.
    move_cost: int = 1  # Of one move, beside one on plain objects.
    state_bytes: int = 0  # Roughly what a state holds outside its array.
    # In a continuous game with a mirror: the column of a control that changes its sign.
    mirrored_control: int | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        """A shortcut that a parent wrote would bypass the rules of this class."""
        super().__init_subclass__(**options)
        rules = [name for name in ("step", "sample_step", "chance_outcomes") if hasattr(cls, name)]
        if any(overrides_after(cls, name, ("own_branches",)) for name in rules):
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

    def own_view_text(self, states: Array, seat: int) -> str | None:
        """In a hidden game, what a player knows in one state [1, S], as its library prints that."""
        return None

    def own_strategies(self, given: Any) -> Callable[[Array, int], Array] | None:
        """If `given` is a policy of the game's library: its strategies [n, A] in states [n, S], for a seat."""
        return None

    def own_action(self, seat: int, action: Any, /) -> Any:
        """An action's number or a control, as the other library takes it."""
        return action

    def action_layout(self, seat: int) -> ActionLayout | None:
        return None

    def own_expansion(self, states: Array, points: "Points") -> Transition | None:
        """In a continuous game, a quicker way to step under every pair of `points`, as `Game.expand` does."""
        return None

    def own_mirror(self, states: Array) -> tuple[Array, Array]:
        """Where it has a `mirrored_control`: the representatives [n, S], and flags [n] for those that change it."""
        raise NotImplementedError

    def own_discrete_form(self) -> "tuple[Game, Points] | None":
        """The discrete game that a continuous one extends, with the control of each of its actions."""
        return None


class CompiledRules(ABC):
    """What the built-in games tell a search, for which their checks would cost more than their rules."""

    @abstractmethod
    def _simaz_expander(self) -> Callable[[Array, Array, Array, Array], None]:
        """`expand` without any check: it takes valid states, and writes into the three arrays that follow."""


_DEFAULTS = Hooks()


def hooks_of(game: object) -> Hooks:
    return game if isinstance(game, Hooks) else _DEFAULTS


def layers(game: G) -> Iterator["G | Game"]:
    """`game`, and then each game that is inside it."""
    yield game
    if (inner := hooks_of(game).wrapped_game) is not None:
        yield from layers(inner)


def innermost(game: G) -> "G | Game":
    """The game whose rules `game` plays by."""
    inner = hooks_of(game).wrapped_game
    return game if inner is None else innermost(inner)


def sources(game: BaseGame) -> Iterator[BaseGame]:
    """`layers`, and then those of the game that the innermost takes its states from."""
    yield from layers(game)
    if (source := hooks_of(innermost(game)).source_game) is not None:
        yield from sources(source)
