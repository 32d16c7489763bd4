"""An OpenSpiel simultaneous-move game as a `Game`."""

import copy
import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from simaz_envs.adapters.opaque import OpaqueGame, Outcome, Position, as_outcomes, as_states, as_transition
from simaz_envs.adapters.openspiel.positions import Positions
from simaz_envs.adapters.openspiel.rules import (
    KNOWN,
    apply_history,
    check_supported,
    has_chance_moves,
    load_game,
    utility_scale,
)
from simaz_envs.arrays import Array
from simaz_envs.chance import Branches, Sampling, join_branches
from simaz_envs.core.base import Transition, needs_generator
from simaz_envs.core.checked import Outcomes
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play
from simaz_envs.settings import check_count, check_flag, check_real

_RANDOM_TRIALS, _SCALE_TRIALS, _MOST_TRIAL_STEPS = 100, 8, 1_000
_NO_HORIZON = 10**9
_NEGLIGIBLE = 1e-4  # The discount at which an episode without a horizon is cut off.


class OpenSpielGame(OpaqueGame):
    """An OpenSpiel game as a `Game`. A move includes the chance moves that follow it.

    The features join both players' observation tensors. Where trial games show that these leave
    out a move count that matters, the share of the game's length that has passed follows them.

    Args:
        game: A `pyspiel.Game` or its string.
        discount: For each move of the players. Below 1, the game's `horizon` parameter is lifted.
        max_cycles: Where our episodes are truncated. By default that is the game's length, or with a lifted
            horizon the move at which the discount passes 1e-4, if that is sooner.
        zero_sum: Accept a general-sum game, and play it for half the difference of the rewards, as a
            constant-sum game always is.

    Raises:
        ValueError: It is not a simultaneous, zero-sum or constant-sum game of two players with perfect information.
        ModuleNotFoundError: The `openspiel` extra is missing.

    Example:
        >>> soccer = OpenSpielGame("markov_soccer", discount=0.9)
        >>> soccer.num_actions, soccer.has_chance
        ((5, 5), True)
    """

    _columns = 2  # The position, and the number of moves played.
    state_bytes = 1_500

    def __init__(
        self, game: Any, *, discount: float = 1.0, max_cycles: int | None = None, zero_sum: bool = False
    ) -> None:
        self._game = game = load_game(game)
        check_supported(game, check_flag("zero_sum", zero_sum))
        self.discount = check_real("discount", discount, above=0, high=1)
        self.has_chance = has_chance_moves(game)
        self.num_actions = (game.num_distinct_actions(),) * 2
        self.value_scale = utility_scale(game)
        horizon = game.get_parameters().get("horizon")
        known = KNOWN.get(game.get_type().short_name)
        self._is_lifted = horizon is not None and self.discount < 1
        self._length = self.max_cycles = game.max_game_length()
        if horizon is not None and horizon < 0 and not self._is_lifted:
            raise ValueError(f"{game} has no horizon, so it needs a discount below 1")
        # A known game is simulated without its horizon, which we apply ourselves at this move.
        self._setup_moves = known.setup_moves if known else 0
        self._last_move = horizon - self._setup_moves - 1 if known and horizon and not self._is_lifted else None
        is_endless = self._is_lifted or self._last_move is not None
        self._simulated = load_game(game, {"horizon": _NO_HORIZON}) if is_endless else game
        if self._is_lifted:
            self.max_cycles = math.ceil(math.log(_NEGLIGIBLE) / math.log(self.discount))
            self.max_cycles = min(self.max_cycles, horizon) if horizon > 0 else self.max_cycles
        self._positions = Positions(self._simulated)
        start = self._positions.draw(self._simulated.new_initial_state(), None, np.random.default_rng(0))[0]
        if start.handle is None or (self._last_move or 0) < 0:
            raise ValueError(f"{game} is not supported: it ends before the players move")
        self._num_features = len(start.features) // 4
        self._positions.end.features = bytes(len(start.features))
        self._shows_move_count = not self._is_lifted and self._needs_move_count()
        if game.get_type().reward_model.name == "REWARDS":  # Its utility bounds are far from any real play.
            self.value_scale = min(self.value_scale, max(self._typical_return(), 1.0))
        if not known and self._hides_state():
            self._warn(
                f"the observation tensors of {self.name} leave out part of its state. Search uses that part, "
                "but networks and other policies cannot see it"
            )
        self.max_cycles = self.max_cycles if max_cycles is None else check_count("max_cycles", max_cycles, low=1)
        self.forget()

    @property
    def name(self) -> str:
        return str(self._game)

    @property
    def settings(self) -> dict[str, Any]:
        return {"discount": self.discount} | ({"move_count": True} if self._shows_move_count else {})

    def as_stored(self, settings: Mapping[str, Any]) -> Self:
        """Files up to format version 2 were made without the move count."""
        if (shows := bool(settings.get("move_count"))) == self._shows_move_count:
            return self
        stored = copy.copy(self)
        stored._shows_move_count = shows
        return stored

    def forget(self) -> None:
        self._positions.forget()

    def observe(self, states: Array) -> Array:
        features = super().observe(states)
        if not self._shows_move_count:
            return features
        return np.concatenate([features, states[:, 1:].astype(float) / self._length], axis=1, dtype=np.float32)

    def own_keys(self, states: Array) -> list[Hashable]:
        counts_moves = self._shows_move_count
        return [(one.detail, one.features, move if counts_moves else 0) for one, move in states.tolist()]

    def own_contents(self, states: Array) -> list[Hashable | None]:
        if self._game.get_type().short_name not in KNOWN:
            return [tuple(position.handle.history()) for position in states[:, 0]]
        return [0 if self._is_lifted else move for move in states[:, 1]]

    def group_states(self, states: Array) -> tuple[Array, Array]:
        keys = list(zip(*states.T.tolist(), strict=True)) if self._shows_move_count else states[:, 0].tolist()
        lasts = dict(zip(keys, range(len(keys)), strict=True))
        rows, places = np.unique(np.fromiter(map(lasts.__getitem__, keys), np.int64, len(keys)), return_inverse=True)
        return states[rows], places

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        root = self._simulated.new_initial_state()
        starts = [self._positions.draw(root, None, rng)[0] for _ in range(n if root.is_chance_node() else min(n, 1))]
        return _with_moves(as_states(starts * (1 if root.is_chance_node() else n)), 0)

    def all_starts(self) -> tuple[Array, Array] | None:
        if (listed := self._positions.outcomes(self._simulated.new_initial_state(), None)) is None:
            return None
        return _with_moves(as_states(start for _, start, _ in listed), 0), np.array([share for share, _, _ in listed])

    def states_of(self, env: Any) -> Array:
        """Read an OpenSpiel state.

        Args:
            env: A `pyspiel.State` of this game, in which the players are to move.

        Returns:
            A batch of one state.

        Raises:
            ValueError: It is from another game, or chance is to move.
            TypeError: It is no `pyspiel.State`.
        """
        if not hasattr(env, "get_game"):
            raise TypeError(f"{self.name} is played in a pyspiel.State, got {type(env).__name__}")
        ours, theirs = (_identity(one, self._is_lifted) for one in (self._game, env.get_game()))
        if ours != theirs:
            raise ValueError(f"the state is from {env.get_game()}, not from {self.name}")
        if env.is_chance_node():
            raise ValueError("chance is to move in this state: apply one of its chance_outcomes() first")
        state, moves = apply_history(env.history(), self._simulated)
        return _with_moves(as_states([self._positions.end if env.is_terminal() else self._positions.of(state)]), moves)

    def _handle(self, position: Position, move: int) -> Any:
        """At the last move, the same position in a game whose horizon is one move away, which says who has won."""
        if move != self._last_move:
            return position.handle
        history = position.handle.history()
        horizon = apply_history(history, self._simulated)[1] + self._setup_moves + 1
        return apply_history(history, load_game(self._game, {"horizon": horizon}))[0]

    def _advance(self, states: Array, joints: list[tuple[int, int]], rng: np.random.Generator | None) -> Transition:
        source: Any = _NoChance(self) if rng is None else rng
        moves = zip(states.tolist(), joints, strict=True)
        reached, *rest = as_transition(
            [self._positions.draw(self._handle(*row), joint, source) for row, joint in moves]
        )
        return _with_moves(reached, states[:, 1] + 1), rest[0], rest[1]

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        states = self.check_states(states)
        moves = zip(states.tolist(), self._checked_joints(states, actions_1, actions_2), strict=True)
        found = as_outcomes([self._positions.outcomes(self._handle(*row), joint) for row, joint in moves])
        if found is None:
            return None
        shares, reached, rewards, terminal = found
        reached = _with_moves(reached.reshape(-1, 1), np.repeat(states[:, 1] + 1, shares.shape[1]))
        return shares, reached.reshape(*shares.shape, 2), rewards, terminal

    def own_branches(self, states: Array, sampling: Sampling) -> Branches:
        found = join_branches([self._expansion(position, move, sampling) for position, move in states.tolist()])
        moves = np.repeat(states[:, 1] + 1, found.counts.sum(axis=(1, 2)))
        return found._replace(states=_with_moves(found.states, moves))

    def _expansion(self, position: Position, move: int, sampling: Sampling) -> Branches:
        is_lasting = move != self._last_move
        if is_lasting and (known := self._positions.expansions.get(position)):
            return known
        handle = self._handle(position, move)
        outcomes = []
        for joint in self._joints(position):
            if (own := self._positions.outcomes(handle, joint)) is None:
                draws = (self._positions.draw(handle, joint, sampling.generator(self)) for _ in range(sampling.draws))
                own = [(1 / sampling.draws, *drawn) for drawn in draws]
                is_lasting = False
            outcomes.append(own)
        found = self._as_branches(position, outcomes)
        if is_lasting:
            self._positions.remember(position, found)
        return found

    def expand(self, states: Array) -> Transition:
        if not len(states := self.check_states(states)):
            return super().expand(states)
        found = self.own_branches(states, Sampling())
        if (found.counts > 1).any():
            raise needs_generator(self)
        legal = found.counts == 1
        reached = np.broadcast_to(states[:, None, None], (*legal.shape, 2)).copy()
        rewards = np.zeros(legal.shape)
        terminal = np.ones(legal.shape, dtype=bool)
        reached[legal], rewards[legal], terminal[legal] = found.states, found.rewards, found.terminal
        return reached, rewards, terminal

    def _trial_moves(self, games: int) -> Iterator[tuple[Position, int, tuple[int, int], Position]]:
        """Players who repeat one choice reach a horizon that random players seldom do."""
        rng = np.random.default_rng(0)
        for choice in [*range(min(self.num_actions[0], 10)), *[None] * games]:
            position = self.sample_initial(1, rng)[0, 0]
            for move in range(min(self.max_cycles, _MOST_TRIAL_STEPS)):
                first, second = (
                    own[rng.integers(len(own)) if choice is None else choice % len(own)]
                    for own in self._options(position)
                )
                following = self._positions.draw(self._handle(position, move), (first, second), rng)[0]
                yield position, move, (first, second), following
                if (position := following).handle is None:
                    break

    def _results(self, position: Position, move: int, joint: tuple[int, int]) -> set[tuple[Any, ...]]:
        listed: list[Outcome] = self._positions.outcomes(self._handle(position, move), joint) or []
        return {(one.features, one.handle is None, round(reward, 9)) for _, one, reward in listed}

    def _typical_return(self) -> float:
        """The discounted sum of the rewards' sizes in a trial game."""
        rng = np.random.default_rng(0)
        starts = self.sample_initial(_SCALE_TRIALS, rng)
        steps = min(self.max_cycles, _MOST_TRIAL_STEPS)
        played = self_play(self, starts, RandomPolicy(), rng, steps)
        return float(sum(self.discount**step.number * np.abs(step.rewards).sum() for step in played) / _SCALE_TRIALS)

    def _needs_move_count(self) -> bool:
        """Whether one view comes up at different moves, in a game where the move makes a difference."""
        moves: dict[bytes, int] = {}
        results: dict[tuple[Any, ...], set[Any]] = {}
        recurs = matters = False
        for position, move, joint, _ in self._trial_moves(_RANDOM_TRIALS):
            result = self._results(position, move, joint)
            recurs |= moves.setdefault(position.features, move) != move
            matters |= results.setdefault((position.features, joint), result) != result
            matters |= move + 1 + self._setup_moves >= min(self._length, _MOST_TRIAL_STEPS)
            if recurs and matters:
                return True
        return False

    def _hides_state(self) -> bool:
        """Whether one joint action has different results from states that look alike at the same move."""
        results: dict[tuple[Any, ...], set[Any]] = {}
        for _, (position, move, joint, _) in zip(range(5_000), self._trial_moves(_RANDOM_TRIALS), strict=False):
            result = self._results(position, move, joint)
            if results.setdefault((position.features, move, joint), result) != result:
                return True
        return False


class _NoChance:
    """Stands in for the generator that `step` does not have."""

    def __init__(self, game: OpenSpielGame) -> None:
        self._game = game

    def random(self) -> float:
        raise needs_generator(self._game)


def _with_moves(positions: Array, moves: Any) -> Array:
    states = np.empty((len(positions), 2), dtype=object)
    states[:, 0], states[:, 1] = positions[:, 0], moves
    return states


def _identity(game: Any, ignores_horizon: bool) -> tuple[str, dict[str, Any]]:
    return game.get_type().short_name, game.get_parameters() | ({"horizon": None} if ignores_horizon else {})
