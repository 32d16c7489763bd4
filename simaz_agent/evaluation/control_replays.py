"""Recording the episodes of a continuous game."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simaz_agent.continuous_agents import DoubleOracleAgent
from simaz_agent.evaluation.hidden_replays import HiddenRecorder
from simaz_agent.evaluation.replays import Recorder, showing_search
from simaz_agent.exact.solution import Solution
from simaz_agent.records import Moves, SearchRoot
from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, control_sizes
from simaz_envs.core.controls import Mixture
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.labels import labels_for
from simaz_envs.policies.lifting import Lifted
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput

SHOWN_DRAWS = 8


class _ShownDoubleOracle(Policy):
    reads_states = True

    def __init__(self, agent: DoubleOracleAgent) -> None:
        self._agent = agent

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        found = self._agent.search(seen.states, rng)
        return Decision.of(found.strategies[seen.seat])._replace(values=found.value)


class _ShownDraws(Policy):
    """Several answers of a policy that gives one control. To play one of them at random is to play the policy."""

    reads_states = True

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        first = self._policy.decide(seen, rng, None)
        if first.strategies.shape[1] > 1:
            return first
        decisions = [first, *(self._policy.decide(seen, rng, None) for _ in range(SHOWN_DRAWS - 1))]
        return Decision.of(Mixture.mean([one.mixture for one in decisions]))


def _distinct(mixture: Mixture) -> tuple[Array, Array]:
    """The controls [K, D] that one state's mixture may play, each once, with their probabilities [K]."""
    is_played = mixture.probabilities > 0
    controls, groups = np.unique(mixture.controls[is_played] + 0.0, axis=0, return_inverse=True)
    return controls, np.bincount(groups.ravel(), mixture.probabilities[is_played])


class ControlRecorder(Recorder):
    """Each step lists the controls that a player might have played, and its action is a place in that list."""

    def showing(self, player: Player) -> Player:
        policy = player.policy
        if isinstance(policy, Lifted):
            policy = Lifted(showing_search(policy.player), policy.points)
        elif isinstance(policy.source, DoubleOracleAgent):
            policy = _ShownDoubleOracle(policy.source)
        elif not policy.remembers:
            policy = _ShownDraws(policy)
        return Player(player.game, player.seat, policy, player.name)

    def recall(self, player: Player, states: Array, decision: Decision) -> Decision:
        return decision

    def _labels(self) -> list[list[str]]:
        sizes = control_sizes(self.game)
        assert sizes
        return labels_for(self.game, sizes)

    def _moves(self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[Any], row: int) -> Moves:
        moves: Moves = {"strategies": [], "searches": [], "actions": [], "controls": []}
        for decision, played in zip(decisions, actions, strict=True):
            controls, shares = (played[None], None) if decision is None else _distinct(decision.mixture.take(row))
            root: SearchRoot | None = None
            if decision is not None and decision.values is not None:
                root = {"payoffs": None, "value": float(decision.values[row])}
            moves["controls"].append(controls.tolist())
            moves["strategies"].append(None if shares is None else shares.tolist())
            moves["searches"].append(root)
            moves["actions"].append(int((controls == played).all(axis=1).argmax()))
        return moves


def recorder_for(game: AnyGame, names: Sequence[str], solution: Solution | None = None) -> Recorder:
    if isinstance(game, HiddenGame):
        return HiddenRecorder(game, names)
    return (ControlRecorder if isinstance(game, ContinuousGame) else Recorder)(game, names, solution)
