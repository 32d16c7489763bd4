"""How often a target agent can be detected from one start: by a search that is made against it, and at most."""

from typing import NamedTuple

import numpy as np

from simaz_agent.tracking.belief import Belief, BeliefSettings
from simaz_agent.tracking.ceiling import ceiling
from simaz_agent.tracking.episodes import SCORING, detections, draw_plans
from simaz_agent.tracking.flights import burns_in
from simaz_agent.tracking.plans import numbers_in
from simaz_agent.tracking.searches import custody_under, respond
from simaz_agent.tracking.solver import list_hypotheses
from simaz_agent.tracking.worst_plan import is_listable, own_belief
from simaz_envs.arrays import Array
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.states import STATE
from simaz_envs.policies.player import Player

_DRAWS = 256  # Of the target's plans, as a multiple of `samples`.
_UNSEEN = 0.02  # The weight of the plans that were not drawn.


class BestSearch(NamedTuple):
    detections: Array  # [n], discounted, on fresh draws of the target's plans
    ceiling: float  # On average, no observer makes more.


class SearchFinder:
    """It fits a search to some of the target's plans, and scores it on others. Where it cannot, `belief` plays."""

    def __init__(self, game: SDATracking, target: Player, samples: int, threads: int | None) -> None:
        self._game, self._target, self._samples = game, target, samples
        self._own = own_belief(game, target)
        starts = (game.world.all_starts() or [game.sample_initial(1, np.random.default_rng(0))])[0]
        # Where the starts differ in fuel, a search that is made for one of them would know what an observer cannot.
        can_fit = np.ptp(starts[:, STATE.target_fuel]) == 0 and is_listable(game, starts[0])
        self._belief = None if can_fit else Player(game, 0, self._own or Belief(game, BeliefSettings(), threads))
        self.name = "a search made for it" if can_fit else "belief"

    def _plans(self, start: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The target's plans [k, horizon] and their probabilities [k], or a sample of them."""
        if self._own:
            planned = self._own.planner.prepare(self._game.view(start[None], 1), 1, None)[0]
            return planned.plans, planned.plan_shares
        plans = draw_plans(self._game, start, self._target, _DRAWS * self._samples, rng)
        return plans, np.full(len(plans), 1 / len(plans))

    def find(self, start: Array, rng: np.random.Generator) -> BestSearch:
        game = self._game
        plans, shares = self._plans(start, rng)
        most = ceiling(game, start, plans, shares)
        if self._belief:
            return BestSearch(detections(start, self._belief, self._target, SCORING * self._samples, rng), most)
        tables = list_hypotheses(game, start, burns_in(game, start[STATE.target_fuel]))
        tree, is_possible = tables.flights.plans, tables.flights.is_possible
        is_known = self._own or not np.ptp(plans, axis=0).any()
        unseen = (1e-12 if is_known else _UNSEEN) * is_possible / is_possible.sum()
        custody = custody_under(
            tables, respond(tables, np.bincount(numbers_in(tree, plans), shares, tree.count) + unseen)
        )
        if self._own:
            return BestSearch(np.full(2, custody[numbers_in(tree, plans)] @ shares), most)
        fresh = draw_plans(game, start, self._target, _DRAWS * self._samples, rng)
        return BestSearch(custody[numbers_in(tree, fresh)], most)
