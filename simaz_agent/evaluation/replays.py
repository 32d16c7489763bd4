"""Episodes as plain data, with all that each player knew, for results to store and pages to show."""

import json
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from simaz_agent.agents import SearchAgent
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.exact.solution import Solution, solve
from simaz_agent.models.model import describe_game
from simaz_agent.records import (
    Ending,
    ExactStep,
    GameDescription,
    Matrix,
    Moves,
    Replay,
    ReplayStep,
    SearchRoot,
    StoredState,
)
from simaz_agent.search.matrix import solve_batch
from simaz_envs.arrays import Array, is_opaque
from simaz_envs.checks.verify import require_game
from simaz_envs.continuous import control_sizes
from simaz_envs.core.abilities import draws_views, has_scene
from simaz_envs.core.checked import checked_fold, checked_step, legal_masks
from simaz_envs.core.controls import Mixture
from simaz_envs.core.hooks import hooks_of, innermost
from simaz_envs.core.seats import reward_sign
from simaz_envs.core.trail import Trail, stack_actions
from simaz_envs.game import Game
from simaz_envs.games import BuiltInGame
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame, in_full_view
from simaz_envs.labels import action_labels
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rendering import ShownStrategy
from simaz_envs.settings import abridged
from simaz_envs.transforms.folding import fold
from simaz_envs.wrapper import original_of, to_innermost

_LARGEST_MATRIX = 1024  # Entries. Nobody reads more.
_MISTAKE = 0.01  # Of the value scale.


class RecordedStep(NamedTuple):
    stored: ReplayStep
    states: Array  # [1, S], of the innermost game


class Recording(NamedTuple):
    """A replay with the real states, which JSON may not hold, for the game to draw."""

    replay: Replay
    trail: Trail | None  # None if the game has no scene. It lacks the last state if that is not known.


class _ShownSearch(Policy):
    """A built-in search that gives its roots' matrices and values too."""

    reads_states = True

    def __init__(self, agent: SearchAgent) -> None:
        self._agent = agent

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        found = self._agent.search(seen.states, rng)
        return Decision(found.strategies[seen.seat], None, found.payoffs, found.value)


def showing_search(player: Player) -> Player:
    """The same player, whose decisions show its search if it has one."""
    if not isinstance(agent := player.policy.source, SearchAgent):
        return player
    return Player(player.game, player.seat, _ShownSearch(agent), player.name)


def try_recording(record: Callable[[], Any]) -> Any:
    """What `record` gives, as JSON holds it, or None. The scores are done, and an illustration must not cost them."""
    try:
        return json.loads(json.dumps(record(), allow_nan=False))
    except Exception as error:
        warnings.warn(f"the results have no replays, since recording them failed: {error}", stacklevel=4)
        return None


def solve_for_replays(game: AnyGame, exact: bool | None, entrants: Sequence[Entrant]) -> Solution | None:
    """By default, if the game numbers its states. An entrant may be the solution; else the folded game is quicker."""
    if not (game.num_states is not None if exact is None else exact):
        return None
    if isinstance(game, HiddenGame):
        raise ValueError(f"a replay of {game.name} has no exact matrices, since no player knows the state")
    require_game(game)
    game = cast(Game, game)
    for entrant in entrants:
        if isinstance(agent := entrant.player(entrant.seats[0]).policy.source, Solution) and agent.game is game:
            return agent
    return solve(fold(game) if game.symmetry is not None else game)


def drawn_game(game: AnyGame) -> AnyGame | None:
    """The game whose states a replay holds, if it can draw them."""
    return innermost(game) if has_scene(game) or draws_views(game) else None


def describe_state(game: AnyGame, states: Array) -> StoredState:
    """One state [1, S]: its numbers, or the text that its library gives it, or else its features."""
    states = to_innermost(game, states)
    game = innermost(game)
    if not is_opaque(states):
        return states[0].tolist()
    if states.dtype.kind == "U":
        return ", ".join(states[0].tolist())
    text = hooks_of(game).own_text(states)
    return in_full_view(game).observe(states)[0].tolist() if text is None else text


def _matrix(payoffs: Array, legal: Sequence[Array]) -> Matrix | None:
    if payoffs.size > _LARGEST_MATRIX:
        return None
    return np.where(np.outer(*legal), payoffs, None).tolist()  # type: ignore[call-overload]


def _search_root(decision: Decision | None, row: int, legal: Sequence[Array]) -> SearchRoot | None:
    if decision is None or decision.payoffs is None or decision.values is None:
        return None
    return {"payoffs": _matrix(decision.payoffs[row], legal), "value": float(decision.values[row])}


def played_in(step: ReplayStep) -> list[Any]:
    """Each seat's action, or in a continuous game its control."""
    if "controls" not in step:
        return step["actions"]
    return [own[action] for own, action in zip(step["controls"], step["actions"], strict=True)]


def shown_strategies(step: ReplayStep) -> list[ShownStrategy]:
    if "controls" not in step:
        return [None if own is None else np.array(own) for own in step["strategies"]]
    pairs = zip(step["controls"], step["strategies"], strict=True)
    return [None if shares is None else Mixture(np.array([controls]), np.array([shares])) for controls, shares in pairs]


def trail_of(game: AnyGame, steps: Sequence[ReplayStep], states: Array, ending: Ending) -> Trail:
    """`states` [T, S] has the state of each step, and then the last one if it is known."""
    leading = steps[: len(states) - 1]
    return Trail(
        steps=np.arange(len(states)),
        states=states,
        actions=stack_actions([None, *map(played_in, leading)], control_sizes(game)),
        rewards=np.array([0.0, *(step["reward"] for step in leading)]),
        is_terminal=ending == "terminal" and len(states) > len(steps),
    )


class Recorder:
    """Writes the steps of replays. `solution` is of the game, or of the folded game."""

    def __init__(self, game: AnyGame, names: Sequence[str], solution: Solution | None = None) -> None:
        self.game: Any = game  # A `Game` here, and another kind in a subclass.
        self._names = list(names)
        self._solution = solution
        self._description: GameDescription = abridged(describe_game(game))  # A replay needs no list of starts.

    def showing(self, player: Player) -> Player:
        """The same player, whose decisions show all that a replay can."""
        return showing_search(player)

    def recall(self, player: Player, states: Array, decision: Decision) -> Decision:
        """A decision [1] that was made earlier. It gets a matrix only if a new search comes to the same strategy."""
        if (searcher := showing_search(player)) is not player:
            again = searcher.decide_from(states, np.random.default_rng(0), None)
            if np.allclose(again.strategies, decision.strategies, atol=1e-6):
                return again
        return decision

    def _labels(self) -> list[list[str]]:
        return action_labels(self.game)

    def _moves(self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[Any], row: int) -> Moves:
        legal = [own[0] for own in legal_masks(self.game, states)]
        return {
            "strategies": [None if own is None else own.strategies[row].astype(float).tolist() for own in decisions],
            "searches": [_search_root(own, row, legal) for own in decisions],
            "actions": [int(action) for action in actions],
        }

    def step(
        self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[Any], reward: float, row: int = 0
    ) -> RecordedStep:
        """From one row of a batch. A person's seat has no decision, only an action."""
        states = states[[row]]
        moves = self._moves(states, decisions, actions, row)
        step: ReplayStep = {"state": describe_state(self.game, states), **moves, "reward": float(reward) + 0.0}
        if self._solution:
            step["exact"] = self._exact_step(states, moves)
        return RecordedStep(step, to_innermost(self.game, states))

    def equilibrium(self, states: Array) -> tuple[Array, float, list[Array]]:
        """The exact matrix, its value and both strategies, in one state [1, S]."""
        assert self._solution
        if self._solution.game is self.game:
            payoffs = self._solution.payoffs(states)[0]
        else:
            folded, rows, columns = checked_fold(self.game, states)
            payoffs = self._solution.payoffs(folded)[0][np.ix_(rows[0], columns[0])]
        values, both = solve_batch(payoffs[None], np.concatenate(legal_masks(self.game, states), axis=1))
        return payoffs, float(values[0]), np.split(both[0], [len(payoffs)])

    def _exact_step(self, states: Array, moves: Moves) -> ExactStep:
        """A strategy loses what the best reply gains. A lone action is held against the equilibrium instead, since
        where play must be mixed, every action has a good reply."""
        assert self._solution
        payoffs, value, best = self.equilibrium(states)
        legal = [own[0] for own in legal_masks(self.game, states)]
        losses = []
        for seat, own in enumerate((payoffs, -payoffs.T)):
            if (strategy := moves["strategies"][seat]) is None:
                earned = own[moves["actions"][seat]] @ best[1 - seat]
            else:
                earned = (np.array(strategy) @ own)[legal[1 - seat]].min()
            losses.append(max(float(reward_sign(seat) * value - earned), 0.0))
        least = max(_MISTAKE * self.game.value_scale, 2 * self._solution.error_bound)
        return {
            "payoffs": _matrix(payoffs, legal),
            "value": value,
            "strategies": [own.tolist() for own in best],
            "losses": losses,
            "mistakes": [bool(loss > least) for loss in losses],
        }

    def _last_states(self, steps: Sequence[RecordedStep], ending: Ending, last: Array | None) -> Array | None:
        """The innermost game's state [1, S] after the steps. A table does not keep one that is terminal."""
        if last is not None and not (ending == "terminal" and self.game.is_tabulated):
            return to_innermost(self.game, last)
        drawn = drawn_game(self.game)
        if drawn is None or drawn.has_chance or not steps:
            return None
        first, second = played_in(steps[-1].stored)
        return checked_step(drawn, steps[-1].states, np.array([first]), np.array([second]))[0]

    def _describe_last(self, last: Array | None, ending: Ending) -> StoredState | None:
        """A terminal state need have no features, nor any numbers."""
        if last is None or (ending == "terminal" and (is_opaque(last) or np.isnan(last).any())):
            return None
        return describe_state(innermost(self.game), last)

    def finish(self, steps: Sequence[RecordedStep], ending: Ending, last: Array | None = None) -> Recording:
        """`last` [1, S] is the state after the steps, if it is known."""
        game = self.game
        last = self._last_states(steps, ending, last)
        replay: Replay = {
            "game": {
                **self._description,
                "is_drawn": isinstance(original_of(game), BuiltInGame),
                "discount": float(game.discount),
                "value_scale": float(game.value_scale),
                "max_cycles": int(game.max_cycles),
            },
            "players": list(game.agents),
            "names": self._names,
            "action_names": self._labels(),
            "steps": [step.stored for step in steps],
            "last_state": self._describe_last(last, ending),
            "ending": ending,
        }
        if rules := game.describe_rules():
            replay["game"]["rules"] = str(rules)
        if not has_scene(game):
            return Recording(replay, None)
        states = [step.states for step in steps]
        if last is not None:
            states.append(last)
        return Recording(replay, trail_of(game, replay["steps"], np.concatenate(states), ending))


def returns_so_far(replay: Replay) -> list[float]:
    """Player 1's discounted return before each step, and after the last."""
    totals = [0.0]
    for index, step in enumerate(replay["steps"]):
        totals.append(totals[-1] + replay["game"]["discount"] ** index * step["reward"])
    return totals
