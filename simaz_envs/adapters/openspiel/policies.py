"""OpenSpiel's policies as agents of a hidden game. They are handed the true state, so their answers are compared."""

import warnings
from typing import Any

import numpy as np

from simaz_envs.adapters.openspiel.world import OpenSpielWorld
from simaz_envs.arrays import Array
from simaz_envs.foreign.object_state import comes_from
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play

_TRIAL_EPISODES, _TRIAL_STEPS, _TRIAL_PAIRS = 100, 12, 24
_SAME = 1e-6


def is_policy(given: Any) -> bool:
    return hasattr(given, "action_probabilities") and comes_from(given, "open_spiel", "pyspiel")


def _probabilities(policy: Any, state: Any, seat: int) -> dict[int, float]:
    if comes_from(policy, "open_spiel"):
        return policy.action_probabilities(state, seat)
    # One that is written in C++ takes no player.
    return policy.action_probabilities(state.information_state_string(seat) if state.is_simultaneous_node() else state)


def _knowledge(position: Any, seat: int) -> bytes:
    half = len(position.features) // 2
    return position.features[seat * half : (seat + 1) * half]


class Strategies:
    """Called with states [n, S] and a seat, it gives strategies [n, A]."""

    def __init__(self, policy: Any, world: OpenSpielWorld) -> None:
        self._policy, self._world = policy, world
        self._tried_seats: set[int] = set()
        self._is_random = False

    def __call__(self, states: Array, seat: int) -> Array:
        if self._world.caveats:
            raise ValueError(f"an OpenSpiel policy would see more than the other agents do: {self._world.caveats[0]}")
        if seat not in self._tried_seats:  # The exact tools ask about only one state of each information set.
            self._answers(self._lookalikes(seat), seat)
            self._tried_seats.add(seat)
        return self._answers(list(states[:, 0]), seat)

    def _lookalikes(self, seat: int) -> list[Any]:
        """Pairs of positions from random play that the player cannot tell apart."""
        world, rng = self._world, np.random.default_rng(0)
        groups: dict[bytes, dict[tuple[int, ...], Any]] = {}
        for step in self_play(world, world.sample_initial(_TRIAL_EPISODES, rng), RandomPolicy(), rng, _TRIAL_STEPS):
            for position in step.states[:, 0]:
                if position.absent != seat:
                    groups.setdefault(_knowledge(position, seat), {})[tuple(position.handle.history())] = position
        pairs = [list(group.values())[:2] for group in groups.values() if len(group) > 1]
        return [position for place in rng.permutation(len(pairs))[:_TRIAL_PAIRS] for position in pairs[place]]

    def _answer(self, position: Any, seat: int) -> Array:
        strategy = np.zeros(self._world.num_actions[seat])
        for action, share in _probabilities(self._policy, position.handle.clone(), seat).items():
            strategy[action] = share
        return strategy

    def _answers(self, positions: list[Any], seat: int) -> Array:
        strategies = np.zeros((len(positions), self._world.num_actions[seat]))
        firsts: dict[bytes, int] = {}
        for row, position in enumerate(positions):
            strategies[row] = self._answer(position, seat)
            first = firsts.setdefault(_knowledge(position, seat), row)
            if first != row and not self._is_random and abs(strategies[row] - strategies[first]).max() > _SAME:
                self._explain([(positions[one], strategies[one]) for one in (first, row)], seat)
        return strategies

    def _explain(self, answers: list[tuple[Any, Array]], seat: int) -> None:
        """Why two positions of one information set got different answers."""
        histories = " and ".join(str(position.handle.history()) for position, _ in answers)
        fault = f"answers differently after the histories {histories}, which its player cannot tell apart"
        for position, strategy in answers * 8:
            if abs(self._answer(position, seat) - strategy).max() > _SAME:
                self._is_random = True
                warnings.warn(
                    f"this OpenSpiel policy {fault}. It is random, so that may be all. But it is handed the true "
                    "state, and its score is wrong if it reads more than its own information state",
                    stacklevel=2,
                )
                return
        raise ValueError(f"this OpenSpiel policy reads hidden state: it {fault}")
