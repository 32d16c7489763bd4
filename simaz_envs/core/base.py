"""The core that every kind of game has, whatever its players see and however they act."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simaz_envs.arrays import Array

Transition: TypeAlias = tuple[Array, Array, Array]  # next states, player 1's rewards, terminal flags


class Origin(NamedTuple):
    """How the command line made a game that is not built in."""

    text: str  # Its GAME.
    arguments: dict[str, Any]  # From --game-set.


def assignable(default: Callable[[Any], Any]) -> Any:
    """A property that an instance may also set."""
    name = default.__name__

    def read(game: Any) -> Any:
        return vars(game)[name] if name in vars(game) else default(game)

    def write(game: Any, value: Any) -> None:
        vars(game)[name] = value

    return property(read, write, doc=default.__doc__)


class BaseGame(ABC):
    """Two players, one reward, and pure functions on batches of states [n, S]. `Game` describes the attributes."""

    agents: tuple[str, str] = ("player_0", "player_1")
    discount: float = 1.0
    max_cycles: int = 50
    value_scale: float = 1.0
    has_chance: bool = False

    preset: str | None = None
    version: int = 0
    caveats: tuple[str, ...] = ()  # What a reader of its results must know.
    _simaz_origin: Origin | None = None  # Named so that no attribute of a user's game collides with it.

    @assignable
    def name(self) -> str:
        """Stored with models, which only load for a game of the same name."""
        return type(self).__name__

    @assignable
    def settings(self) -> dict[str, Any]:
        """JSON-compatible constants, stored with models and results."""
        return {}

    @abstractmethod
    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        """Draw starts.

        Args:
            n: How many.
            rng: The source of all their randomness.

        Returns:
            States [n, S].
        """

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        """Play one joint action in each state, without changing the arrays that are given.

        Args:
            states: Non-terminal states [n, S].
            actions_1: Player 1's actions [n].
            actions_2: Player 2's actions [n].

        Returns:
            The next states [n, S], player 1's rewards [n] and terminal flags [n].

        Raises:
            ValueError: The game has chance. In the built-in and adapted games, also a wrong shape or an illegal action.
        """
        if self.has_chance:
            raise needs_generator(self)
        raise NotImplementedError(f"{self.name} must write step, or for chance, chance_outcomes or sample_step")

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        """`step`, with any randomness from `rng`."""
        return self.step(states, actions_1, actions_2)

    def check_states(self, states: Any) -> Array:
        """Return `states` as an array [n, S], or say why they are not a batch of states."""
        array = np.asarray(states)
        if array.ndim != 2:
            raise ValueError(f"states must have shape [n, S], got {list(array.shape)}")
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise ValueError("states must be finite, but hold NaN or infinity")
        return array


def versioned_name(name: str, version: int) -> str:
    """A bare name stands for version 0 for good, so that no program changes its game when a later one ships."""
    return f"{name}_v{version}" if version else name


def needs_generator(game: BaseGame) -> ValueError:
    return ValueError(f"{game.name} has chance, so call sample_step(states, actions_1, actions_2, rng), not step")
