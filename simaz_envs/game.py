"""The interface between a game's rules and everything that plays it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simaz_envs.settings import rule_differences, unknown

Array: TypeAlias = NDArray[Any]
Transition: TypeAlias = tuple[Array, Array, Array]  # next states, player 1's rewards, terminal flags
Folded: TypeAlias = tuple[Array, Array, Array]  # representatives, and what each player's actions are called there
Outcomes: TypeAlias = tuple[Array, Array, Array, Array]  # probabilities, and then as in a `Transition`

_DERIVED = {
    "step": ("expand", "has_trusted_expand", "idle_actions"),
    "sample_initial": ("all_starts", "start_weights"),
}


class Origin(NamedTuple):
    """How the command line made a game that is not built in."""

    text: str  # Its GAME.
    arguments: dict[str, Any]  # From --game-set.


def _assignable(default: Callable[[Any], Any]) -> Any:
    """A property that an instance may also set."""
    name = default.__name__

    def read(game: Any) -> Any:
        return vars(game)[name] if name in vars(game) else default(game)

    def write(game: Any, value: Any) -> None:
        vars(game)[name] = value

    return property(read, write, doc=default.__doc__)


def overrides_after(kind: type, method: str, others: tuple[str, ...]) -> bool:
    """Whether `kind` writes `method` in a later subclass than each of `others`, which may then bypass it."""
    depths = [next(k for k, base in enumerate(kind.__mro__) if name in vars(base)) for name in (method, *others)]
    return depths[0] < min(depths[1:])


def own_rules(kind: type) -> list[str]:
    """The methods of play that `kind` takes from outside this package. Any `sample_initial` comes last."""
    names = ("step", "sample_step", "chance_outcomes", "legal_actions", "observe", "sample_initial")
    return [name for name in names if not getattr(getattr(kind, name), "__module__", "").startswith("simaz_envs.")]


class Game(ABC):
    """A two-player zero-sum game with simultaneous moves, as pure batched functions.

    A batch of states is an array [n, S]: numbers, or opaque objects with `dtype=object`.
    A subclass sets `num_actions` and writes `sample_initial`, `step` and `observe`. In a game with
    chance, it writes `chance_outcomes` or `sample_step`, or both, in place of `step`.

    Attributes:
        num_actions: Each player's number of actions.
        agents: The players' names. Rewards and values are the first one's.
        discount: Per step. Keep it below 1 unless every line of play ends.
        max_cycles: Episodes are truncated here, and learners bootstrap.
        value_scale: The typical size of a return; learners divide their targets by it.
        version: Raise it when the rules or the features change: models load only for their own.
        thread_safe: Whether search may call the game from several threads at once.
        num_states: For a finite game that numbers its states by `index_of` and `states_at`. Exact tools then
            need not find them.
        action_names: Optional labels for reports: one sequence for both players, or one for each.

    Example:
        >>> class Pennies(Game):
        ...     num_actions = (2, 2)
        ...     def sample_initial(self, n, rng):
        ...         return np.zeros((n, 1))
        ...     def step(self, states, actions_1, actions_2):
        ...         return states + 1, np.where(actions_1 == actions_2, 1.0, -1.0), np.ones(len(states), bool)
        ...     def observe(self, states):
        ...         return states.astype(np.float32)
        >>> check_game(Pennies())
    """

    num_actions: tuple[int, int]
    agents: tuple[str, str] = ("player_0", "player_1")
    discount: float = 1.0
    max_cycles: int = 50
    value_scale: float = 1.0
    preset: str | None = None
    version: int = 0
    thread_safe: bool = False
    num_states: int | None = None
    has_trusted_expand: bool = False  # Its results need no checks, and its terminal states may be observed.
    feature_limit: float = math.inf  # No feature is larger in size. It shows up a model trained on other inputs.
    caveats: tuple[str, ...] = ()  # What an adapter found that a reader of results must know.
    is_tabulated: bool = False
    # `idle_actions(states, successors)` flags [n, A1 + A2] those that do just what action 0 does. Search skips them.
    idle_actions: Callable[[Array, Array], Array] | None = None

    _simaz_origin: Origin | None = None  # Named so that no attribute of a user's game collides with it.

    def __init_subclass__(cls, **options: Any) -> None:
        """Drop what a parent wrote for a `step` or a `sample_initial` that this class replaces."""
        super().__init_subclass__(**options)
        for method, derived in _DERIVED.items():
            if sum(method in vars(base) for base in cls.__mro__) > 2:  # Beyond ours and the first real one.
                for name in derived:
                    if overrides_after(cls, method, (name,)):
                        setattr(cls, name, vars(Game)[name])

    @cached_property
    def has_chance(self) -> bool:
        """Whether a move's result can be random. A random start does not count."""
        return type(self).chance_outcomes is not Game.chance_outcomes or type(self).sample_step is not Game.sample_step

    @_assignable
    def symmetry(self) -> str | None:
        """Names what `fold` removes, or is None. A model that learned on folded states loads only for the same name."""
        return None if type(self).fold is Game.fold else "fold"

    @_assignable
    def name(self) -> str:
        """Stored with models, which only load for a game of the same name."""
        return type(self).__name__

    @_assignable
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

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        """List the K results that each joint action can have. Pad a shorter list with probability 0.

        Args:
            states: Non-terminal states [n, S].
            actions_1: Player 1's actions [n].
            actions_2: Player 2's actions [n].

        Returns:
            Probabilities [n, K], next states [n, K, S], player 1's rewards [n, K] and terminal flags [n, K].
            None if they cannot be listed, in which case `sample_step` is used.
        """
        if self.has_chance:
            return None
        next_states, rewards, terminal = checked_step(self, states, actions_1, actions_2)
        return np.ones((len(states), 1)), next_states[:, None], rewards[:, None], terminal[:, None]

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        """`step` for any game, with or without chance.

        Args:
            states: Non-terminal states [n, S].
            actions_1: Player 1's actions [n].
            actions_2: Player 2's actions [n].
            rng: The source of all randomness. A game without chance leaves it untouched.

        Returns:
            The next states [n, S], player 1's rewards [n] and terminal flags [n].
        """
        if not self.has_chance:
            return self.step(states, actions_1, actions_2)
        if (listed := checked_outcomes(self, np.asarray(states), np.asarray(actions_1), np.asarray(actions_2))) is None:
            raise NotImplementedError(f"{self.name} does not list these outcomes, so it must write sample_step")
        drawn = np.arange(len(states)), draw_columns(listed[0], rng)
        return listed[1][drawn], listed[2][drawn], listed[3][drawn]

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """What learners see, the same for both players.

        Args:
            states: A batch [n, S].

        Returns:
            float32 features [n, F].
        """

    def legal_actions(self, states: Array) -> tuple[Array, Array] | None:
        """Which actions may be played.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Masks [n, A1] and [n, A2], or None if every action is always legal.
        """
        return None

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

    def expand(self, states: Array) -> Transition:
        """Step under every joint action. An illegal pair keeps the state, pays 0 and is marked terminal.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            The next states [n, A1, A2, S], player 1's rewards [n, A1, A2] and terminal flags [n, A1, A2].

        Raises:
            ValueError: The game has chance.
        """
        states = np.asarray(states)
        legal_1, legal_2 = legal_masks(self, states)
        legal = legal_1[:, :, None] & legal_2[:, None, :]
        rows, actions_1, actions_2 = np.nonzero(legal)
        stepped = checked_step(self, states[rows], actions_1, actions_2)
        shape = (*legal.shape, states.shape[1])
        next_states = np.broadcast_to(states[:, None, None], shape).astype(stepped[0].dtype)
        rewards, terminal = np.zeros(legal.shape), np.ones(legal.shape, dtype=bool)
        next_states[legal], rewards[legal], terminal[legal] = stepped
        return next_states, rewards, terminal

    def check_states(self, states: Any) -> Array:
        """Return `states` as an array [n, S], or say why they are not a batch of states."""
        array = np.asarray(states)
        if array.ndim != 2:
            raise ValueError(f"states must have shape [n, S], got {list(array.shape)}")
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise ValueError("states must be finite, but hold NaN or infinity")
        return array

    def states_of(self, env: Any) -> Array:
        """Read the state of a running environment.

        Args:
            env: An environment of this game.

        Returns:
            A batch [1, S].
        """
        return np.asarray(env.unwrapped.game_state)[None]

    def as_stored(self, settings: Mapping[str, Any]) -> "Game":
        """This game with the features that it had when a file with these `settings` was stored."""
        return self

    def unlike(self, settings: Mapping[str, Any]) -> str:
        """What an agent that was made for these `settings` would not expect here. Empty if nothing."""
        return rule_differences(self.settings, settings)

    def forget(self) -> None:  # noqa: B027
        """Drop whatever is remembered for speed, so that a timed run gains nothing from the one before it."""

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

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        """Name the ways in which episodes ended, for reports.

        Args:
            next_states: Terminal states [n, S].
            rewards: Player 1's on reaching them [n].

        Returns:
            Flags [n] by name, with the same names for any n.
        """
        return {"terminal": np.ones(len(rewards), dtype=bool)}

    def positions(self, states: Array, seat: int) -> Array | None:
        """Where a player is, for the map of an agent's losses.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.

        Returns:
            x and y [n, 2], or None if the game has no such geometry.
        """
        return None

    def conditions(self, states: Array) -> dict[str, Array]:
        """Name conditions whose share of an episode's steps is worth reporting.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Flags [n] by name.
        """
        return {}


class WrappedGame(Game):
    """One of our games that stands for another."""

    _wrapped: Game


def innermost(game: Game) -> Game:
    """The game that `game` wraps, at any depth, or else itself."""
    return innermost(game._wrapped) if isinstance(game, WrappedGame) else game


def has_heuristic(game: Game) -> bool:
    inner = innermost(game)
    return type(inner).heuristic is not Game.heuristic and callable(inner.heuristic)


def is_opaque(states: Array) -> bool:
    """Whether states are anything but plain numbers, such as objects or text."""
    return states.dtype.kind not in "fiub"


def check_seat(seat: Any) -> int:
    if not isinstance(seat, int | np.integer) or seat not in (0, 1):
        raise ValueError(f"seat must be 0 or 1, got {seat!r}")
    return int(seat)


def seat_index(game: Game, seat: Any) -> int:
    """0 or 1, from that number or from the player's name."""
    if not isinstance(seat, str):
        return check_seat(seat)
    if seat in game.agents:
        return game.agents.index(seat)
    if seat in ("0", "1"):  # As the keys of JSON and TOML are.
        return int(seat)
    raise unknown("seat", seat, [*game.agents, "0", "1"])


def check_shape(source: str, values: Any, shape: tuple[int, ...], dtype: Any = None) -> Array:
    """Return `values` as a writable C array, as kernels need, or name the source of a wrong shape."""
    array = np.asarray(values, dtype=dtype, order="C")
    if array.shape != shape:
        raise ValueError(f"{source} must have shape {list(shape)}, got {list(array.shape)}")
    return array if array.flags.writeable else array.copy()


def check_actions(owner: str, actions: Any, count: int, num_actions: int) -> Array:
    """Return `actions` as int64 [count], each within range."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" and array.size:
        raise ValueError(f"the actions of {owner} must be integers, got {array.dtype}")
    array = check_shape(f"the actions of {owner}", array, (count,), np.int64)
    if count and array.view(np.uint64).max() >= num_actions:  # Negative numbers wrap to huge ones.
        raise invalid_action(owner, int(array[(array < 0) | (array >= num_actions)][0]), num_actions)
    return array


def invalid_action(owner: str, action: object, num_actions: int) -> ValueError:
    valid = ", ".join(map(str, range(num_actions))) if num_actions <= 10 else f"0 to {num_actions - 1}"
    return ValueError(f"invalid action {action!r} for {owner}. Valid: {valid}")


def needs_generator(game: Game) -> ValueError:
    return ValueError(f"{game.name} has chance, so call sample_step(states, actions_1, actions_2, rng), not step")


def draw_columns(weights: Array, rng: np.random.Generator) -> Array:
    """Draw one column from each row of [n, K]. One of weight 0 is never drawn."""
    cumulative = np.cumsum(weights, axis=1)
    return (cumulative <= rng.random((len(weights), 1)) * cumulative[:, -1:]).sum(axis=1)


def _checked_transition(source: str, transition: Any, shape: tuple[int, ...], width: int) -> Transition:
    next_states, rewards, terminal = transition
    rewards = check_shape(f"the rewards from {source}", rewards, shape, np.float64)
    if not np.isfinite(rewards).all():
        raise ValueError(f"{source} returned a non-finite reward")
    return (
        check_shape(f"the next states from {source}", next_states, (*shape, width)),
        rewards,
        check_shape(f"the terminal flags from {source}", terminal, shape, bool),
    )


def checked_step(
    game: Game, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator | None = None
) -> Transition:
    """One move, with the shapes and rewards of its result verified. A game with chance needs `rng`."""
    if rng is not None and game.has_chance:
        method, stepped = "sample_step", game.sample_step(states, actions_1, actions_2, rng)
    else:
        method, stepped = "step", game.step(states, actions_1, actions_2)
    return _checked_transition(f"{game.name}.{method}", stepped, (len(states),), states.shape[1])


def checked_expansion(game: Game, states: Array) -> Transition:
    """`game.expand`, with the shapes and rewards of its result verified."""
    shape = (len(states), *game.num_actions)
    return _checked_transition(f"{game.name}.expand", game.expand(states), shape, states.shape[1])


def checked_fold(game: Game, states: Array) -> Folded:
    """`game.fold`, with the shapes of its result verified."""
    source, folded = f"{game.name}.fold", game.fold(states)
    if not isinstance(folded, tuple | list) or len(folded) != 3:
        raise ValueError(f"{source} must return the representatives [n, S], and maps of actions [n, A1] and [n, A2]")
    first, second = (
        check_shape(f"a map of actions from {source}", folded[1 + seat], (len(states), count))
        for seat, count in enumerate(game.num_actions)
    )
    return check_shape(f"the states from {source}", folded[0], states.shape), first, second


def checked_outcomes(game: Game, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
    """`game.chance_outcomes`, with its shapes, rewards and probabilities verified."""
    if (listed := game.chance_outcomes(states, actions_1, actions_2)) is None:
        return None
    source = f"{game.name}.chance_outcomes"
    if len(listed) != 4 or np.ndim(listed[0]) != 2 or len(listed[0]) != len(states):
        raise ValueError(f"{source} must return probabilities [n, K], next states, rewards and terminal flags")
    probabilities = np.asarray(listed[0], dtype=np.float64)
    totals = probabilities.sum(axis=1)
    if not (valid := (probabilities >= 0).all(axis=1) & (np.abs(totals - 1) < 1e-5)).all():
        raise ValueError(f"{source} returned {probabilities[~valid][0].tolist()}, which is not a distribution")
    return probabilities / totals[:, None], *_checked_transition(
        source, listed[1:], probabilities.shape, states.shape[1]
    )


def legal_masks(game: Game, states: Array) -> tuple[Array, Array]:
    """Verified masks [n, A1] and [n, A2] for non-terminal states, also for games without masks."""
    shapes = [(len(states), count) for count in game.num_actions]
    masks = game.legal_actions(states)
    if masks is None:
        return np.ones(shapes[0], dtype=bool), np.ones(shapes[1], dtype=bool)
    source = f"a mask from {game.name}.legal_actions"
    legal_1, legal_2 = (check_shape(source, masks[seat], shapes[seat], bool) for seat in (0, 1))
    if not (legal_1.any(axis=1).all() and legal_2.any(axis=1).all()):
        raise ValueError(f"{game.name} leaves a player with no legal action in a non-terminal state")
    return legal_1, legal_2


def seat_observations(game: Game, states: Array, seat: int) -> Array:
    """What the environments show to one player, for a policy that was trained on them.

    Args:
        game: Any game.
        states: A batch [n, S].
        seat: 0 or 1.

    Returns:
        float32 [n, F + 1]: the game's features, and then the seat.
    """
    seats = np.full((len(states), 1), seat, dtype=np.float32)
    return np.concatenate([game.observe(states), seats], axis=1, dtype=np.float32)
