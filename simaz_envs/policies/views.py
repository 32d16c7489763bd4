"""The policies that only a hidden game has. None of them hands a state to a user's code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.seats import check_actions
from simaz_envs.core.trail import NO_ACTION
from simaz_envs.policies.objects import BatchPolicy
from simaz_envs.policies.policy import Decision, Policy, PolicyInput


class Seen(NamedTuple):
    """What a user's `decide` is given, for n episodes."""

    observations: Array  # float32 [n, F + 1], as the environments show them
    masks: Array  # bool [n, A]
    last_actions: Array  # [n], its own, and -1 at its first turn
    seat: int


class DecidingPolicy(BatchPolicy):
    """An object with `decide(seen, rng)`, and with `initial_memory` if it remembers."""

    method = "decide"

    def _arguments(self, seen: PolicyInput) -> tuple[Any, ...]:
        last_actions = np.full(len(seen), NO_ACTION) if seen.last_actions is None else seen.last_actions.copy()
        return (Seen(seen.observations.copy(), seen.masks.copy(), last_actions, seen.seat),)


class ViewHeuristic(Policy):
    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        chosen = seen.game.heuristic(seen.observations[:, :-1].copy(), seen.seat)
        actions = check_actions(f"{seen.game.name}.heuristic", chosen, len(seen), seen.num_actions)
        return Decision(np.eye(seen.num_actions)[actions])


class LibraryPolicy(Policy):
    """A policy of the library that the game comes from. That library holds it to what the player knows."""

    def __init__(self, strategies: Callable[[Array, int], Array]) -> None:
        self._strategies = strategies

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(self._strategies(seen.states, seen.seat))


def reads_hidden_state(name: str, game_name: str) -> TypeError:
    return TypeError(
        f"agent {name!r} decides by the true state, which {game_name} hides. Give it decide(seen, rng) in place of "
        "strategy(states, seat, rng), or let it play game.world, in which nothing is hidden"
    )
