"""A solved hidden game, and any realisation plan as a policy."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agent import ViewAgent
from simaz_agent.exact.sequence_form.solver import find_equilibrium
from simaz_agent.exact.sequence_form.tree import InformationSets, SequenceForm
from simaz_envs.arrays import Array
from simaz_envs.policies.basic import uniform
from simaz_envs.policies.policy import Decision, Policy, PolicyInput

_ROUNDING = 1e-9  # Of the value scale.


class Place(NamedTuple):
    """Where a player was at its last turn, in n episodes."""

    sets: Array  # [n], -1 before the first
    ranks: Array  # [n, A], of each action among those that were legal

    @classmethod
    def at_start(cls, count: int, num_actions: int) -> "Place":
        return cls(np.full(count, -1), np.zeros((count, num_actions), np.int64))

    def advanced(self, sets: InformationSets, seen: PolicyInput) -> "Place":
        ranks = 0 if seen.last_actions is None else self.ranks[np.arange(len(seen)), seen.last_actions]
        return Place(sets.after(self.sets, ranks, seen.states), seen.masks.cumsum(axis=1) - 1)


class PlanPolicy(Policy):
    """It plays `plans`, by seat. It remembers its information set, unless one view is enough to tell that."""

    def __init__(self, form: SequenceForm, plans: Mapping[int, Array]) -> None:
        self._form = form
        self.remembers = not all(own.has_perfect_recall for own in form.sets)
        self._behaviours = {seat: form.sets[seat].treeplex.behaviour(plan) for seat, plan in plans.items()}

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Place:
        return Place.at_start(n, self._form.game.num_actions[seat])

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Place | None) -> Decision:
        sets = self._form.sets[seen.seat]
        place = (memory or self.initial_memory(len(seen), seen.seat, rng)).advanced(sets, seen)
        live = sets.live_places(place.sets)
        strategies = uniform(seen.masks)
        rows, actions = np.nonzero(seen.masks & (live >= 0)[:, None])
        sequences = sets.treeplex.firsts[live[rows]] + place.ranks[rows, actions]
        strategies[rows, actions] = self._behaviours[seen.seat][sequences]
        return Decision(strategies, place if self.remembers else None)


class SequenceSolution(ViewAgent):
    """A solved hidden game, from `solve`. As an agent it plays an equilibrium.

    Attributes:
        mean_value: Player 1's, over the game's starts. It warns if the game does not list them.
        error_bound: The true value is no further than this from `mean_value`. The agent's NashConv is at most twice it.
        num_histories: Those in which a move is made.
        num_information_sets: Each player's.
    """

    def __init__(self, form: SequenceForm, tolerance: float, progress: bool, seed: int = 0) -> None:
        game: Any = form.game
        found = find_equilibrium(form, tolerance * game.value_scale, progress)
        super().__init__(game, seed, {"agent": "equilibrium"}, PlanPolicy(form, dict(enumerate(found.plans))))
        self.form, self.equilibrium = form, found
        self.error_bound = found.error + _ROUNDING * game.value_scale
        self.num_histories = form.num_histories
        self.num_information_sets = (form.sets[0].count, form.sets[1].count)

    @property
    def mean_value(self) -> float:
        if draws := self.form.start_draws:
            warnings.warn(
                f"mean_value is for the one start that {draws:,} draws all gave, so a rare start may be missing. "
                "A world that lists its starts in all_starts gets the exact mean",
                stacklevel=2,
            )
        return self.equilibrium.value

    def __repr__(self) -> str:
        return f"<the solution of {self.game.name}: {self.num_histories:,} histories, within {self.error_bound:.1e}>"
