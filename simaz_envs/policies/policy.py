"""`Policy` accepts any kind of agent and checks its answers. `Player` seats one in a batch of episodes."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np

from simaz_envs.game import Array, Game, legal_masks, seat_index, seat_observations
from simaz_envs.policies.basic import Batched, built_in_strategy
from simaz_envs.policies.distributions import AmbiguousOutput
from simaz_envs.policies.functions import CopyPerEpisode, OneByOne, can_reset
from simaz_envs.policies.memory import check_rows, replace_rows, take_rows
from simaz_envs.policies.outputs import are_distributions, as_array
from simaz_envs.policies.pytorch import ModulePerEpisode, ModulePolicy, is_module
from simaz_envs.policies.stable_baselines.policy import as_stable_baselines
from simaz_envs.policies.undeclared import answers_change, watch


def _adapt(given: Any, game: Game, name: str) -> Any:
    """An object with `strategy`, and with `initial_memory` if it remembers."""
    if isinstance(given, str):
        return Batched(built_in_strategy(given, game))
    if hasattr(given, "strategy"):
        return given
    if adapted := as_stable_baselines(given, game, name):
        return adapted
    if hasattr(given, "predict") and hasattr(given, "policy"):  # Another library's model with the same interface.
        return Batched(partial(_predicted, given, game))
    if not callable(given):
        raise TypeError(
            f"agent {name!r} must be a function of an observation, an object with a strategy method, a PyTorch "
            f"module, a Stable-Baselines3 model, or a dict of those by seat, got {type(given).__name__}"
        )
    if hasattr(given, "initial_memory"):
        raise TypeError(f"agent {name!r} has initial_memory, so it needs strategy(states, seat, rng, memory) too")
    if is_module(given):
        return (ModulePerEpisode if can_reset(given) else ModulePolicy)(given, game, name)
    return (CopyPerEpisode if can_reset(given) else OneByOne)(given, game, name)


def _predicted(model: Any, game: Game, states: Array, seat: int, rng: np.random.Generator) -> Array:
    return np.eye(game.num_actions[seat])[model.predict(seat_observations(game, states, seat), deterministic=True)[0]]


class _Seat:
    """What plays one seat, and the warnings that it may yet need."""

    def __init__(self, given: Any, player: Any, seat: int, trusts_seat: bool) -> None:
        self.given, self.player, self.calls = given, player, 0
        self.remembers = callable(getattr(player, "initial_memory", None))
        self.is_ours = isinstance(given, str) or type(given).__module__.startswith(("simaz_envs.", "simaz_agent."))
        trained = getattr(player, "trained_seats", None)
        self.is_watched = not (self.is_ours or self.remembers or trained is not None)
        self.is_unfamiliar = bool(trained) and seat not in trained and not trusts_seat  # type: ignore[operator]


class Policy:
    """Any agent, with every invalid answer raised as an error that bears its name.

    `given` is `"random"`, `"heuristic"`, an object with `strategy`, a Stable-Baselines3 model, a PyTorch
    module, a function of one observation, or a mapping from one seat or both to those.
    """

    def __init__(self, given: Any, game: Game, name: str) -> None:
        self._game, self._name = game, name
        by_seat = by_seat_index(given, game, name) if is_by_seat(given) else {0: given, 1: given}
        trusts_seats = is_by_seat(given) and by_seat.get(0) is by_seat.get(1)
        self._seats: dict[int, _Seat] = {}
        adapted: dict[int, Any] = {}  # By id, so that one model is examined once.
        for seat, one in by_seat.items():
            if hasattr(one, "strategy") and isinstance(played := getattr(one, "game", None), Game):
                check_same_game(f"agent {name!r}", played, game)
            if not isinstance(inner := getattr(one, "_policy", None), Policy):
                adapted[id(one)] = adapted.get(id(one)) or _adapt(one, game, name)
                self._seats[seat] = _Seat(one, adapted[id(one)], seat, trusts_seats)
            elif is_by_seat(given) or seat in inner.seats:  # An agent from `load_agent` may lack a seat.
                inner.check_plays(seat)
                self._seats[seat] = inner._seats[seat]
        self.seats: tuple[int, ...] = tuple(sorted(self._seats))

    def check_plays(self, seat: int) -> None:
        if seat not in self._seats:
            players = self._game.agents
            raise ValueError(f"agent {self._name!r} plays only {players[1 - seat]}, but is needed as {players[seat]}")

    def player(self, seat: int) -> Any:
        """What answers for that seat."""
        self.check_plays(seat)
        return self._seats[seat].player

    def given(self, seat: int) -> Any:
        """The user's own object for that seat."""
        self.check_plays(seat)
        return self._seats[seat].given

    def reads_states(self, seat: int) -> bool:
        """Whether it is given states, and not only their features."""
        given = self.given(seat)
        return given != "random" if isinstance(given, str) else hasattr(given, "strategy")

    def remembers(self, seat: int) -> bool:
        self.check_plays(seat)
        return self._seats[seat].remembers

    @property
    def is_symmetric(self) -> bool:
        """Whether it is known to answer in every state as in the state's representative."""
        return all(getattr(one.player, "is_symmetric", False) is True and one.is_ours for one in self._seats.values())

    @contextmanager
    def _named_errors(self, seat: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            error.add_note(f"(agent {self._name!r} as {self._game.agents[seat]})")
            raise

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        """The memory for n new episodes, or None."""
        if not self.remembers(seat):
            return None
        with self._named_errors(seat):
            memory = self._seats[seat].player.initial_memory(n, seat, rng)
        return check_rows(() if memory is None else memory, n, self._name)

    def __call__(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        """Mixed strategies [n, A] of a policy without memory."""
        if self.remembers(seat):
            raise ValueError(f"agent {self._name!r} has a memory, so it cannot be asked about states out of play")
        return self.decide(states, seat, rng, None)[0]

    def decide(self, states: Array, seat: int, rng: np.random.Generator, memory: Any) -> tuple[Array, Any]:
        """Mixed strategies [n, A], and the memory for the next step."""
        self.check_plays(seat)
        own, name = self._seats[seat], self._name
        if own.is_unfamiliar:
            own.is_unfamiliar, (other, here) = False, (self._game.agents[1 - seat], self._game.agents[seat])
            warnings.warn(
                f"agent {name!r} seems to have trained only as {other}, but is asked to play {here}. To score it in "
                f"its own seat alone, enter it as {{{other!r}: model}}, or with seat={1 - seat} after sb3:",
                stacklevel=2,
            )
        if own.remembers:
            with self._named_errors(seat):
                returned = own.player.strategy(states.copy(), seat, rng, memory)
            if not isinstance(returned, tuple) or len(returned) != 2:
                raise ValueError(f"agent {name!r} has initial_memory, so strategy must return (probabilities, memory)")
            return self._checked(returned[0], states, seat), check_rows(returned[1], len(states), name)
        own.calls += 1
        # At every power of two, so that the cost fades. The first call may just load something.
        is_due = own.is_watched and len(states) > 1 and own.calls > 1 and own.calls.bit_count() == 1
        before = watch(own.given) if is_due else None
        strategies = self._ask(states, seat, rng)
        if before and before.have_changed():
            strategies, spare = strategies.copy(), np.random.default_rng(0)
            if answers_change(lambda some: self._ask(some, seat, spare), states, strategies):
                own.is_watched = False
                warnings.warn(
                    f"agent {name!r} changes its own state as it plays, and answers differently when asked again. "
                    "If that is a memory, its score is wrong, since many episodes are played at once: give it a reset "
                    "or an initial_memory method. A cache or a log in a policy that samples is harmless",
                    stacklevel=2,
                )
        return strategies, None

    def _ask(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        with self._named_errors(seat):
            returned = self._seats[seat].player.strategy(states.copy(), seat, rng)
        return self._checked(returned, states, seat)

    def _checked(self, returned: Any, states: Array, seat: int) -> Array:
        return checked_strategies(returned, self._game, states, seat, self._name)


def checked_strategies(returned: Any, game: Game, states: Array, seat: int, name: str) -> Array:
    """What the agent `name` returned, as distributions [n, A] over the legal actions."""
    legal = legal_masks(game, states)[seat]
    try:
        result = np.asarray(as_array(returned), dtype=np.float64)
    except AmbiguousOutput as error:
        raise AmbiguousOutput(f"agent {name!r}: {error}") from None
    except (TypeError, ValueError):
        raise ValueError(f"agent {name!r} returned a strategy that is not an array of numbers") from None
    if result.shape != legal.shape:
        raise ValueError(f"agent {name!r} must return shape {list(legal.shape)}, got {list(result.shape)}")
    if not (valid := are_distributions(result)).all():
        raise ValueError(
            f"agent {name!r} returned {result[~valid][0].tolist()}, which is not a distribution: "
            "none may be negative, and their sum must be within 1e-4 of 1"
        )
    if (result[~legal] > 0).any():
        action = np.argwhere((result > 0) & ~legal)[0, 1]
        raise ValueError(f"agent {name!r} chose action {action}, which is illegal in that state")
    return result


def check_same_game(agent: str, played: Game, game: Game) -> None:
    """Other constants are a valid experiment, but the agent then sees and plans by its own."""
    if played.name != game.name:
        raise ValueError(f"{agent} plays {played.name}, not {game.name}")
    if played is not game and (changed := game.unlike(played.settings)):
        warnings.warn(f"{agent} was made for other game settings: {changed}", stacklevel=3)


def is_by_seat(given: Any) -> bool:
    return isinstance(given, Mapping) and not (callable(given) or hasattr(given, "strategy"))


def by_seat_index(given: Mapping[Any, Any], game: Game, name: str) -> dict[int, Any]:
    """The same mapping with the keys 0 and 1 in place of players' names."""
    by_seat = {seat_index(game, key): one for key, one in given.items()}
    if not given or len(by_seat) < len(given) or any(map(is_by_seat, given.values())):
        raise ValueError(f"agent {name!r} must have one policy for {' or for '.join(game.agents)}, or one for each")
    return by_seat


class Player:
    """A policy in one seat of a batch of episodes, with its memory of each."""

    def __init__(self, policy: Policy, seat: int) -> None:
        policy.check_plays(seat)
        self.policy, self.seat = policy, seat
        self.memory: Any = None

    def begin(self, count: int, rng: np.random.Generator) -> Self:
        """Forget all episodes, and begin `count` new ones."""
        self.memory = self.policy.initial_memory(count, self.seat, rng)
        return self

    def check_memory(self, memory: Any) -> None:
        """For a memory that comes from a snapshot."""
        if memory is None and self.policy.remembers(self.seat):
            raise ValueError(
                "the opponent has a memory, but the snapshot is from an environment whose opponent has none"
            )

    def strategy(self, states: Array, rng: np.random.Generator) -> Array:
        """Mixed strategies [n, A]. Call it once for each step."""
        strategies, self.memory = self.policy.decide(states, self.seat, rng, self.memory)
        return strategies

    def keep(self, flags: Array) -> None:
        """Drop the episodes that are not flagged."""
        if self.memory is not None:
            self.memory = take_rows(self.memory, np.flatnonzero(flags))

    def restart(self, flags: Array, rng: np.random.Generator) -> None:
        """Begin new episodes in the flagged rows."""
        if self.memory is not None and len(rows := np.flatnonzero(flags)):
            self.memory = replace_rows(self.memory, rows, self.policy.initial_memory(len(rows), self.seat, rng))
