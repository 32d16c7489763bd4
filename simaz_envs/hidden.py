"""`HiddenGame`: the kind of game in which each player sees only its own view of the state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.abilities import Hiding, Playing, Reporting, Speed, Storage
from simaz_envs.core.base import BaseGame, Transition, assignable
from simaz_envs.core.hooks import ActionLayout, Hooks, hooks_of
from simaz_envs.game import Game
from simaz_envs.labels import positions_of

PASS = 0  # The action of a player that is waiting.
_RULES = ("sample_initial", "step", "sample_step", "chance_outcomes", "legal_actions", "all_starts", "observe")


def _of_world(name: str, read: Callable[[Game], object] = lambda world: world) -> Any:
    """An attribute that is the world's, unless a subclass or an instance sets its own."""

    def default(game: "HiddenGame") -> Any:
        return getattr(read(game.world), name)

    default.__name__ = name
    return assignable(default)


class HiddenGame(Hooks, Hiding, Playing, Reporting, Speed, Storage, BaseGame):
    """A two-player zero-sum game in which each player sees only its own view.

    A subclass gives the rules as `world`, and writes `view`. A player knows its views and its own actions so far,
    and nothing else. So its legal actions must follow from those. The other attributes are those of `Game`, and
    are the world's by default. A `heuristic` gets views [n, F] in place of states.

    Args:
        world: The same rules with nothing hidden. A subclass may instead set it as an attribute.

    Attributes:
        feature_limit: A bound on the size of every number in a view.
        has_perfect_recall: Says that one view holds all that the player knows, so that learners need no memory.

    Example:
        >>> class Blind(HiddenGame):
        ...     def view(self, states, seat):
        ...         return states[:, 3 * seat : 3 * seat + 3].astype(np.float32)
        >>> check_game(Blind(make_game("dubins_grid")))
    """

    world: Game
    has_perfect_recall: bool = False

    agents = _of_world("agents")
    num_actions = _of_world("num_actions")
    action_names = _of_world("action_names")
    discount = _of_world("discount")
    max_cycles = _of_world("max_cycles")
    value_scale = _of_world("value_scale")
    has_chance = _of_world("has_chance")
    has_slow_step = _of_world("has_slow_step")
    settings = _of_world("settings")
    version = _of_world("version")
    move_cost = _of_world("move_cost", hooks_of)
    state_bytes = _of_world("state_bytes", hooks_of)

    # What the tools read of any game.
    num_states: None = None
    is_tabulated = False
    symmetry: None = None

    def __init__(self, world: Game | None = None) -> None:
        if world is not None:
            self.world = world

    def __init_subclass__(cls, **options: Any) -> None:
        """The exact tools and the critics work on the world, and would miss a rule that is written here."""
        super().__init_subclass__(**options)
        for name in _RULES:
            if getattr(cls, name, None) is not getattr(HiddenGame, name, None):
                raise TypeError(f"{cls.__name__} is a HiddenGame, so its {name} belongs in the Game that is its world")

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @property
    def source_game(self) -> BaseGame:
        return self.world

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return self.world.sample_initial(n, rng)

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return self.world.step(states, actions_1, actions_2)

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        return self.world.sample_step(states, actions_1, actions_2, rng)

    def legal_actions(self, states: Array) -> tuple[Array, Array] | None:
        return self.world.legal_actions(states)

    def check_states(self, states: Any) -> Array:
        return self.world.check_states(states)

    def states_of(self, env: Any, **shown: Any) -> Array:
        return self.world.states_of(env, **shown)

    def forget(self) -> None:
        self.world.forget()

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return self.world.endings(next_states, rewards)

    def conditions(self, states: Array) -> dict[str, Array]:
        return self.world.conditions(states)

    def positions(self, states: Array, seat: int) -> Array | None:
        return positions_of(self.world, states, seat)

    def own_text(self, states: Array) -> str | None:
        return hooks_of(self.world).own_text(states)

    def own_action(self, seat: int, action: Any, /) -> Any:
        return hooks_of(self.world).own_action(seat, action)

    def action_layout(self, seat: int) -> ActionLayout | None:
        return hooks_of(self.world).action_layout(seat)


def has_turns(game: BaseGame) -> bool:
    """Whether a player may have to wait."""
    return isinstance(game, HiddenGame) and getattr(game.is_waiting, "__func__", None) is not Hiding.is_waiting


def waiting_flags(game: BaseGame, states: Array, seat: int) -> Array:
    """Flags [n] for the non-terminal states in which the player has no move."""
    if not isinstance(game, HiddenGame):
        return np.zeros(len(states), bool)
    return check_shape(f"the flags from {game.name}.is_waiting", game.is_waiting(states, seat), (len(states),), bool)


def checked_views(game: HiddenGame, states: Array, seat: int) -> Array:
    """float32 [n, F], with zeros where the player is waiting, since it is then given nothing."""
    views = np.asarray(game.view(states, seat), dtype=np.float32)
    if views.ndim != 2 or len(views) != len(states):
        raise ValueError(f"{game.name}.view must return shape [{len(states)}, F], got {list(views.shape)}")
    return np.where(waiting_flags(game, states, seat)[:, None], np.float32(0), views) if has_turns(game) else views


def leaking_masks(game: BaseGame, seat: int) -> str:
    return (
        f"the legal actions of {game.agents[seat]} differ between histories that it cannot tell apart, so they would "
        "leak the state. Put what they depend on into its view"
    )


def view_sizes(game: HiddenGame) -> tuple[int, int]:
    """Each player's F."""
    start = game.sample_initial(1, np.random.default_rng(0))
    return checked_views(game, start, 0).shape[1], checked_views(game, start, 1).shape[1]
