"""Mixed strategies, and the policies that need nothing but the game."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from simaz_envs.arrays import Array, draw_columns
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.seats import check_actions
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.controls.basic import HeuristicControls, RandomControls
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.policies.views import ViewHeuristic
from simaz_envs.settings import unknown

StrategyFunction: TypeAlias = Callable[[Array, int, np.random.Generator], Array]

BUILT_IN_POLICIES = ("random", "heuristic")


def uniform(legal: Array) -> Array:
    """The uniform strategies [n, A] over masks [n, A]."""
    return legal / legal.sum(axis=1, keepdims=True)


def sample_actions(strategies: Array, rng: np.random.Generator) -> Array:
    """Draw one action from each row of [n, A]. An action of probability 0 is never drawn."""
    return draw_columns(strategies, rng)


def random_actions(game: AnyGame, states: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each player's actions [n] or controls [n, D], drawn evenly from its legal ones."""
    if isinstance(game, ContinuousGame):
        first, second = (own.draw((len(states),), rng) for own in bounds_of(game))
        return first, second
    first, second = (sample_actions(uniform(legal), rng) for legal in legal_masks(game, states))
    return first, second


class RandomPolicy(Policy):
    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(uniform(seen.masks))


class HeuristicPolicy(Policy):
    reads_states = True

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        game = seen.game
        chosen = game.heuristic(seen.states.copy(), seen.seat)
        actions = check_actions(f"{game.name}.heuristic", chosen, len(seen), seen.num_actions)
        return Decision(np.eye(seen.num_actions)[actions])


class RepeatingPolicy(Policy):
    """For trials. Players who repeat one choice reach a time limit that random players seldom do.

    Episode k always takes its legal action number `choices[k]`, counted in a circle, or plays at random if that is
    negative.
    """

    remembers = True

    def __init__(self, choices: Array) -> None:
        self._choices = choices

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return self._choices

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Array) -> Decision:
        ranks = memory % seen.masks.sum(axis=1)
        is_chosen = seen.masks & (seen.masks.cumsum(axis=1) == ranks[:, None] + 1)
        return Decision(np.where(memory[:, None] < 0, uniform(seen.masks), is_chosen), memory)


def built_in_policy(name: str, game: AnyGame) -> Policy:
    is_continuous = isinstance(game, ContinuousGame)
    if name == "random":
        return RandomControls() if is_continuous else RandomPolicy()
    if name != "heuristic":
        raise unknown("built-in policy", name, BUILT_IN_POLICIES)
    if not has_heuristic(game):
        raise ValueError(f"the game {game.name} has no heuristic player")
    if isinstance(game, HiddenGame):
        return ViewHeuristic()
    return HeuristicControls() if is_continuous else HeuristicPolicy()
