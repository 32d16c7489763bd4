"""An OpenSpiel simultaneous-move game as a `Game`."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simaz_envs.adapters.opaque import OpaqueGame, Position, as_states
from simaz_envs.extras import needs_extra
from simaz_envs.game import Array

_RANDOM_TRIALS, _MOST_TRIAL_STEPS = 100, 1_000


class OpenSpielGame(OpaqueGame):
    """An OpenSpiel game as a `Game`.

    The features join both players' observation tensors. Where trial games show that these leave
    out a move count that matters, the share of the game's length that has passed follows them.

    Args:
        game: A `pyspiel.Game` or its string.

    Raises:
        ValueError: It is not a deterministic, simultaneous, zero-sum game of two players with perfect information.
        ModuleNotFoundError: The `openspiel` extra is missing.

    Example:
        >>> OpenSpielGame("goofspiel(num_cards=3,points_order=descending)").num_actions
        (3, 3)
    """

    def __init__(self, game: Any) -> None:
        with needs_extra("openspiel", "OpenSpielGame"):
            import pyspiel
        if isinstance(game, str) and game.partition("(")[0] not in pyspiel.registered_names():
            raise ValueError(f"OpenSpiel has no game {game!r}")
        self._game = game = pyspiel.load_game(game) if isinstance(game, str) else game
        kind, kinds = game.get_type(), pyspiel.GameType
        for holds, reason in (
            (game.num_players() == 2, f"it has {game.num_players()} players, not two"),
            (kind.dynamics == kinds.Dynamics.SIMULTANEOUS, "it is turn-based"),
            (kind.utility == kinds.Utility.ZERO_SUM, "it is not zero-sum"),
            (kind.information != kinds.Information.IMPERFECT_INFORMATION, "it hides information from the players"),
            (kind.chance_mode != kinds.ChanceMode.SAMPLED_STOCHASTIC, "it is stochastic"),
        ):
            if not holds:
                raise ValueError(f"{game} is not supported: {reason}")
        self._tensor = "observation_tensor" if kind.provides_observation_tensor else "information_state_tensor"
        self.num_actions = (game.num_distinct_actions(),) * 2
        self.max_cycles = game.max_game_length()
        self.value_scale = max(abs(game.min_utility()), abs(game.max_utility())) or 1.0
        self._num_features, self._shows_move_count = 0, True
        self._start = self._position(game.new_initial_state())
        self._num_features = len(self._start.features)
        self._shows_move_count = self._needs_move_count()

    @property
    def name(self) -> str:
        return str(self._game)

    @property
    def settings(self) -> dict[str, Any]:
        return {"move_count": True} if self._shows_move_count else {}

    def as_stored(self, settings: Mapping[str, Any]) -> "OpenSpielGame":
        """Files up to format version 2 were made without the move count."""
        if (shows := bool(settings.get("move_count"))) == self._shows_move_count:
            return self
        stored = copy.copy(self)
        stored._shows_move_count = shows
        return stored

    def observe(self, states: Array) -> Array:
        features = super().observe(states)
        return features if self._shows_move_count else np.ascontiguousarray(features[:, :-1])

    def _trial_steps(self) -> Iterator[tuple[Position, tuple[int, ...], Position, float]]:
        """Players who repeat one choice reach a horizon that random players seldom do."""
        rng = np.random.default_rng(0)
        for choice in [*range(min(self.num_actions[0], 10)), *[None] * _RANDOM_TRIALS]:
            position = self._start
            for _ in range(_MOST_TRIAL_STEPS):
                options = [np.flatnonzero(legal) for legal in position.legal]
                joint = tuple(
                    int(own[rng.integers(len(own)) if choice is None else choice % len(own)]) for own in options
                )
                following, reward, _, ended = self._advance(position, *joint)
                yield position, joint, following, reward
                if ended:
                    break
                position = following

    def _needs_move_count(self) -> bool:
        """Whether one view comes up at different moves, in a game where the move makes a difference."""
        moves: dict[bytes, int] = {}
        results: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        recurs = matters = False
        for position, joint, following, reward in self._trial_steps():
            view, move = position.features[:-1].tobytes(), position.handle.move_number()
            result = following.features[:-1].tobytes(), reward, following.handle.is_terminal()
            recurs |= moves.setdefault(view, move) != move
            matters |= results.setdefault((view, joint), result) != result or move + 1 >= self.max_cycles
            if recurs and matters:
                return True
        return False

    def _position(self, state: Any) -> Position:
        # Games declare chance whatever their parameters, so it is judged where it appears.
        if state.is_chance_node():
            raise ValueError(f"{self.name} is not supported: it is stochastic")
        legal = np.zeros((2, self.num_actions[0]), dtype=bool)
        if state.is_terminal():
            return Position(state, np.zeros(self._num_features, np.float32), (legal[0], legal[1]))
        if not state.is_simultaneous_node():
            raise ValueError(f"{self.name} is not supported: some of its moves are turn-based")
        for seat in (0, 1):
            legal[seat, state.legal_actions(seat)] = True
        tensor = getattr(state, self._tensor)
        features = np.array([*tensor(0), *tensor(1), state.move_number() / self.max_cycles], dtype=np.float32)
        return Position(state, features, (legal[0], legal[1]))

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return as_states([self._start] * n)

    def states_of(self, env: Any) -> Array:
        """Read an OpenSpiel state.

        Args:
            env: A `pyspiel.State` of this game.

        Returns:
            A batch [1, 1].
        """
        return as_states([self._position(env.clone())])

    def _advance(self, position: Position, action_1: int, action_2: int) -> tuple[Position, float, float, bool]:
        state = position.handle.clone()
        before = state.returns()
        state.apply_actions([action_1, action_2])
        after = state.returns()
        return self._position(state), after[0] - before[0], after[1] - before[1], state.is_terminal()
