"""Any two-player OpenSpiel game, move by move, with both players' information in sight."""

import warnings
from array import array
from collections.abc import Hashable
from typing import Any

import numpy as np

from simaz_envs.adapters.opaque import OpaqueGame, Position, as_outcomes, as_states, as_transition
from simaz_envs.adapters.openspiel.positions import Positions
from simaz_envs.adapters.openspiel.rules import check_playable, has_chance_moves, hides_information, utility_scale
from simaz_envs.arrays import Array
from simaz_envs.core.base import Transition, needs_generator
from simaz_envs.core.checked import Outcomes
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play

_MOST_COMPARED = 1_000_000
_MOST_NAMED = 100  # Actions.
_TRIAL_EPISODES, _TRIAL_STEPS = 100, 12


class _InformedPositions(Positions):
    """The features join both players' tensors, and `absent` is the player whose turn it is not."""

    tensors = ("information_state_tensor", "observation_tensor")

    def __init__(self, game: Any) -> None:
        super().__init__(game)
        self._has_both = self.tensor == self.tensors[0] and game.get_type().provides_information_state_string
        self.has_finer_strings = False  # Whether equal tensors have come up with two information state strings.

    def forget(self) -> None:
        self._strings: dict[int, int] = {}  # Hashes, by that of the player and its tensor.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_strings": {}}

    def _compare_string(self, state: Any, seat: int, tensor: bytes) -> None:
        if len(self._strings) > _MOST_COMPARED:
            self.forget()
        string = hash(state.information_state_string(seat))
        self.has_finer_strings |= self._strings.setdefault(hash((seat, tensor)), string) != string

    def of(self, state: Any) -> Position:
        if state.is_terminal():
            return self.end
        read = getattr(state, self.tensor) if self.tensor else lambda seat: [0.0]
        absent = None if state.is_simultaneous_node() else 1 - state.current_player()
        tensors = [array("f", read(seat)).tobytes() for seat in (0, 1)]
        for seat in (0, 1) if self._has_both else ():
            if seat != absent:
                self._compare_string(state, seat, tensors[seat])
        return Position(state, b"".join(tensors), self._legal(state), absent=absent)


def _action_names(positions: list[Position], seat: int, count: int) -> list[str]:
    """OpenSpiel's own if each action has one name in all `positions`, and else numbers."""
    names: dict[int, str] = {}
    for position in positions if count <= _MOST_NAMED else ():
        for action in position.handle.legal_actions(seat):
            name = position.handle.action_to_string(seat, action)
            if names.setdefault(action, name) != name:
                return list(map(str, range(count)))
    return [names.get(action, str(action)) for action in range(count)]


class OpenSpielWorld(OpaqueGame):
    """A move includes the chance moves that follow it. A player whose turn it is not has only the action 0."""

    state_bytes = 1_500

    def __init__(self, rules: Any, zero_sum: bool) -> None:
        check_playable(rules, zero_sum)
        self.rules = rules
        self.has_chance = has_chance_moves(rules)
        self.num_actions = (rules.num_distinct_actions(),) * 2
        self.max_cycles, self.value_scale = rules.max_game_length(), utility_scale(rules)
        self._positions = _InformedPositions(rules)
        start = self.sample_initial(1, np.random.default_rng(0))[0, 0]
        if start.handle is None:
            raise ValueError(f"{rules} is not supported: it ends before the players move")
        self._num_features = len(start.features) // 4
        self._positions.end.features = bytes(len(start.features))
        self.has_information_states = self._positions.tensor != "observation_tensor"
        rng = np.random.default_rng(0)
        # This play also shows a tensor that says less than the string, as a rule.
        trial = self_play(self, self.sample_initial(_TRIAL_EPISODES, rng), RandomPolicy(), rng, _TRIAL_STEPS)
        positions = [position for step in trial for position in step.states[:, 0]]
        self.action_names = [_action_names(positions, seat, self.num_actions[seat]) for seat in (0, 1)]
        for caveat in self.caveats:
            warnings.warn(caveat, stacklevel=3)

    @property
    def caveats(self) -> tuple[str, ...]:  # type: ignore[override]
        if not hides_information(self.rules):
            return ()
        if not self.has_information_states:
            cause = "has no information state tensor, so a player sees only its observation tensor at its own turns"
        elif self._positions.has_finer_strings:
            cause = "has information state strings that say more than its tensors, and a player here sees the tensors"
        else:
            return ()
        return (f"{self.rules} {cause}. Its figures may then differ from those of OpenSpiel's own algorithms",)

    @property
    def name(self) -> str:
        return f"{self.rules} with nothing hidden"

    def own_text(self, states: Array) -> str | None:
        return str(states[0, 0].handle)

    def own_keys(self, states: Array) -> list[Hashable]:
        return [tuple(position.handle.history()) for position in states[:, 0]]

    def own_contents(self, states: Array) -> list[Hashable | None]:
        return [()] * len(states)

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        root = self.rules.new_initial_state()
        return as_states(self._positions.draw(root, None, rng)[0] for _ in range(n))

    def all_starts(self) -> tuple[Array, Array] | None:
        if (listed := self._positions.outcomes(self.rules.new_initial_state(), None)) is None:
            return None
        return as_states(start for _, start, _ in listed), np.array([share for share, _, _ in listed])

    def states_of(self, env: Any) -> Array:
        """From a `pyspiel.State` in which a player is to move."""
        if not hasattr(env, "get_game"):
            raise TypeError(f"{self.rules} is played in a pyspiel.State, got {type(env).__name__}")
        if _identity(env.get_game()) != _identity(self.rules):
            raise ValueError(f"the state is from {env.get_game()}, not from {self.rules}")
        if env.is_chance_node():
            raise ValueError("chance is to move in this state: apply one of its chance_outcomes() first")
        return as_states([self._positions.of(env.clone())])

    def _advance(self, states: Array, joints: list[tuple[int, int]], rng: np.random.Generator | None) -> Transition:
        if rng is None and self.has_chance:
            raise needs_generator(self)
        source: Any = rng
        moves = zip(states[:, 0], joints, strict=True)
        return as_transition([self._positions.draw(position.handle, joint, source) for position, joint in moves])

    def chance_outcomes(self, states: Array, actions_1: Array, actions_2: Array) -> Outcomes | None:
        states = self.check_states(states)
        moves = zip(states[:, 0], self._checked_joints(states, actions_1, actions_2), strict=True)
        return as_outcomes([self._positions.outcomes(position.handle, joint) for position, joint in moves])


def _identity(rules: Any) -> tuple[str, dict[str, Any]]:
    return rules.get_type().short_name, rules.get_parameters()
