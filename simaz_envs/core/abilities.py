"""Every optional ability of a game, with its default. A game declares one by setting or writing its members."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.base import BaseGame, assignable
from simaz_envs.core.hooks import sources
from simaz_envs.core.trail import Trail, ViewTrail
from simaz_envs.settings import rule_differences

Folded: TypeAlias = tuple[Array, Array, Array]  # representatives, and what each player's actions are called there


IN_PLAY = "in play"  # The default caption. Whoever shows it knows better once the episode has ended.


class Numbering(BaseGame):
    """Spares the exact tools from finding a finite game's states and starts by play."""

    num_states: int | None = None
    is_tabulated: bool = False  # Its states are only numbers, which stand for another game's.

    def all_starts(self) -> tuple[Array, Array] | None:
        """List what `sample_initial` draws from, so that exact tools need not sample it.

        Returns:
            States [n, S] and their probabilities [n], or None if the game cannot list them.
        """
        return None

    def index_of(self, states: Array) -> Array:
        """Number the states, in a game that sets `num_states`.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Their numbers [n], from 0 to `num_states` - 1.
        """
        raise NotImplementedError(f"{self.name} must write index_of, since it sets num_states")

    def states_at(self, indices: Array) -> Array:
        """The inverse of `index_of`. Every number must stand for a state that can be stepped.

        Args:
            indices: Numbers [n].

        Returns:
            States [n, S].
        """
        raise NotImplementedError(f"{self.name} must write states_at, since it sets num_states")

    def start_weights(self, states: Array) -> Array | None:
        """In place of `all_starts`, for a game that sets `num_states` and has too many starts to list.

        Args:
            states: A batch [n, S].

        Returns:
            Numbers [n] in proportion to each one's probability as a start, or None.
        """
        return None


class Symmetry(BaseGame):
    """Lets learners train on one of each set of mirror images."""

    num_actions: tuple[int, int]

    @assignable
    def symmetry(self) -> str | None:
        """Names what `fold` removes, or is None. A model that learned on folded states loads only for the same name."""
        return None if type(self).fold is Symmetry.fold else "fold"

    def fold(self, states: Array) -> Folded:
        """Map states that differ only by a symmetry, such as a mirror, to one of them. Learners then see that alone.

        A symmetry may rename each player's actions. It keeps the seats and the rewards, and need not keep the starts.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            The representatives [n, S], and maps [n, A1] and [n, A2]: action `a` in state `k` is `map[k, a]` in its
            representative. A representative maps to itself, and so do its actions.
        """
        same_1, same_2 = (np.tile(np.arange(count), (len(states), 1)) for count in self.num_actions)
        return np.asarray(states), same_1, same_2


class Playing(BaseGame):
    """For the agents that play the game."""

    feature_limit: float = math.inf  # No feature is larger in size. It bounds the environments' observation spaces.

    def heuristic(self, states: Array, seat: int) -> Array:
        """A simple scripted player. Writing this enables the `heuristic` agent.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.

        Returns:
            Actions [n].

        Raises:
            ValueError: The game has none.
        """
        raise ValueError(f"the game {self.name} has no heuristic player")

    def states_of(self, env: Any) -> Array:
        """Read the state of a running environment.

        Args:
            env: An environment of this game.

        Returns:
            A batch [1, S].
        """
        return np.asarray(env.unwrapped.game_state)[None]


class Reporting(BaseGame):
    """What reports show beside the returns."""

    # One sequence for both players, or one for each. A default here would hide a mixin's and reorder a dataclass's
    # fields, so `labels.declared_action_names` supplies it.
    action_names: Any

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        """Name the ways in which episodes ended, for reports.

        Args:
            next_states: Terminal states [n, S].
            rewards: Player 1's on reaching them [n].

        Returns:
            Flags [n] by name, with the same names for any n.
        """
        return {"terminal": np.ones(len(rewards), dtype=bool)}

    def conditions(self, states: Array) -> dict[str, Array]:
        """Name conditions whose share of an episode's steps is worth reporting.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Flags [n] by name.
        """
        return {}

    def positions(self, states: Array, seat: int) -> Array | None:
        """Where a player is, for the map of an agent's losses.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.

        Returns:
            x and y [n, 2], or None if the game has no such geometry.
        """
        return None


class Drawing(BaseGame):
    """Pictures for `render`, replays, GIFs and human play. Only `draw_scene` is needed."""

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        """Draw one frame.

        Args:
            axes: Empty Matplotlib axes, on a white ground.
            trail: The episode so far: `states` [T, S], of which the last is the one to show, and for each its `steps`
                [T] and the `actions` [T, 2] and `rewards` [T] that led to it. `is_terminal` is about the last state.
                In a continuous game the `actions` are [T, 2, D].

        Raises:
            ValueError: The game has no scene.
        """
        raise no_scene(self)

    def draw_chart(self, axes: Any, trail: Trail) -> None:
        """Draw a chart over the steps, beside the scene. By default it shows player 1's rewards.

        Args:
            axes: Empty Matplotlib axes, whose x axis is the step.
            trail: As in `draw_scene`.
        """
        axes.set_title(f"The reward of {self.agents[0]}", parse_math=False)
        axes.plot(trail.steps, trail.rewards, "-o", markersize=3)

    def describe_scene(self, trail: Trail) -> str:
        """Put the last state in words.

        Args:
            trail: As in `draw_scene`.

        Returns:
            A few words to show with the scene.
        """
        return IN_PLAY

    def describe_rules(self) -> str:
        """Explain the game to a person who plays it, or watches a replay. It needs no scene.

        Returns:
            A line of plain text for each rule.
        """
        return ""


class Hiding(Drawing):
    """What a player of a hidden game is given, and pictures of that. The pictures of the truth are the world's."""

    world: Drawing

    @abstractmethod
    def view(self, states: Array, seat: int) -> Array:
        """What one player sees. Any noise must be drawn by the world's chance, and kept in the state.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.

        Returns:
            float32 [n, F]. F may differ between the seats.
        """

    def is_waiting(self, states: Array, seat: int) -> Array:
        """For a turn-based game. A player that waits is not asked and sees nothing. Its only legal action must be 0.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.

        Returns:
            Flags [n]. In each state, at least one player must have a move.
        """
        return np.zeros(len(states), bool)

    def draw_view(self, axes: Any, known: ViewTrail) -> None:
        """Draw what one player knows, for replays and human play. Without this they show its view as numbers.

        Args:
            axes: Empty Matplotlib axes, on a white ground.
            known: Its `seat`, its `views` [T, F] so far, and its own `actions` [T - 1] between them.

        Raises:
            ValueError: The game has no such picture.
        """
        raise ValueError(f"{self.name} cannot draw a player's view, since it does not write draw_view")

    def draw_scene(self, axes: Any, trail: Trail) -> None:
        self.world.draw_scene(axes, trail)

    def draw_chart(self, axes: Any, trail: Trail) -> None:
        self.world.draw_chart(axes, trail)

    def describe_scene(self, trail: Trail) -> str:
        return self.world.describe_scene(trail)

    def describe_rules(self) -> str:
        return self.world.describe_rules()


class Speed(BaseGame):
    """What lets the tools run faster, or fit their work to the game."""

    thread_safe: bool = False
    has_slow_step: bool | None = None  # It steps one state at a time, in Python. `is_slow` has the default.
    has_trusted_expand: bool = False  # Its results need no checks, and its terminal states may be observed.
    # `idle_actions(states, successors)` flags [n, A1 + A2] those that do just what action 0 does. Search skips them.
    idle_actions: Callable[[Array, Array], Array] | None = None

    def forget(self) -> None:
        """Drop whatever is remembered for speed, so that a timed run gains nothing from the one before it."""


class Storage(BaseGame):
    """How a stored model or run, which holds the game's `settings`, relates to the game as it is now."""

    def as_stored(self, settings: Mapping[str, Any]) -> Self:
        """This game with the features that it had when a file with these `settings` was stored."""
        return self

    def unlike(self, settings: Mapping[str, Any]) -> str:
        """What an agent that was made for these `settings` would not expect here. Empty if nothing."""
        return rule_differences(self.settings, settings)


def _writes(game: BaseGame, ability: type, method: str) -> bool:
    """Whether the game itself writes `method`. It may instead use that name for data of its own."""
    default = vars(ability)[method]
    return getattr(type(game), method, default) is not default and callable(getattr(game, method))


def _declares(game: BaseGame, ability: type, method: str) -> bool:
    """Whether the game writes it whose states and rules `game` has."""
    *_, inner = sources(game)
    return _writes(inner, ability, method)


def _hidden_declares(game: BaseGame, ability: type, method: str) -> bool:
    """Likewise for the game whose views it has."""
    hidden = [one for one in sources(game) if isinstance(one, Hiding)]
    return bool(hidden) and _writes(hidden[-1], ability, method)


def has_heuristic(game: BaseGame) -> bool:
    """A hidden game does not have its world's, which reads the true state."""
    return (_hidden_declares if isinstance(game, Hiding) else _declares)(game, Playing, "heuristic")


def reads_environments(game: BaseGame) -> bool:
    """Whether it has its own way to read a running environment, as an adapter has."""
    return _declares(game, Playing, "states_of")


def has_scene(game: BaseGame) -> bool:
    return _declares(game, Drawing, "draw_scene") or _hidden_declares(game, Hiding, "draw_scene")


def draws_views(game: BaseGame) -> bool:
    return _hidden_declares(game, Hiding, "draw_view")


def no_scene(game: BaseGame) -> ValueError:
    return ValueError(f"{game.name} cannot be drawn, since it does not write draw_scene")


def observation_limit(game: Playing) -> float:
    """The bound of an observation space, which must also hold the seat."""
    return max(game.feature_limit, 1)


def is_slow(game: Speed, states: Array) -> bool:
    """Whether tools should use small batches. Unless the game says, it is slow if its `states` are objects."""
    return states.dtype == object if game.has_slow_step is None else bool(game.has_slow_step)
