"""Episodes as plain data, with all that each player knew, for results to store and pages to show."""

import json
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agents import SearchAgent
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.exact.solution import Solution, solve
from simaz_agent.models.model import describe_game
from simaz_agent.records import Ending, ExactStep, GameDescription, Matrix, Replay, ReplayStep, SearchRoot, StoredState
from simaz_agent.search.matrix import solve_batch
from simaz_envs.arrays import Array, is_opaque
from simaz_envs.core.abilities import has_scene
from simaz_envs.core.checked import checked_fold, checked_step, legal_masks
from simaz_envs.core.hooks import hooks_of, innermost
from simaz_envs.core.seats import reward_sign
from simaz_envs.core.trail import NO_ACTION, Trail
from simaz_envs.game import Game
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.labels import action_labels
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rollout import Rollout, Streams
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


def recall(player: Player, states: Array, strategy: Array) -> Decision:
    """A decision [1] that was made earlier. It gets a matrix only if a new search comes to the same strategy."""
    if (searcher := showing_search(player)) is not player:
        again = searcher.decide_from(states, np.random.default_rng(0), None)
        if np.allclose(again.strategies[0], strategy, atol=1e-6):
            return again
    return Decision(strategy[None])


def try_recording(record: Callable[[], Any]) -> Any:
    """What `record` gives, as JSON holds it, or None. The scores are done, and an illustration must not cost them."""
    try:
        return json.loads(json.dumps(record(), allow_nan=False))
    except Exception as error:
        warnings.warn(f"the results have no replays, since recording them failed: {error}", stacklevel=4)
        return None


def solve_for_replays(game: Game, exact: bool | None, entrants: Sequence[Entrant]) -> Solution | None:
    """By default, if the game numbers its states. An entrant may be the solution; else the folded game is quicker."""
    if not (game.num_states is not None if exact is None else exact):
        return None
    for entrant in entrants:
        if isinstance(agent := entrant.player(entrant.seats[0]).policy.source, Solution) and agent.game is game:
            return agent
    return solve(fold(game) if game.symmetry is not None else game)


def drawn_game(game: Game) -> Game | None:
    """The game whose states a replay holds, if it can draw them."""
    return innermost(game) if has_scene(game) else None


def describe_state(game: Game, states: Array) -> StoredState:
    """One state [1, S]: its numbers, or the text that its library gives it, or else its features."""
    states = to_innermost(game, states)
    game = innermost(game)
    if not is_opaque(states):
        return states[0].tolist()
    if states.dtype.kind == "U":
        return ", ".join(states[0].tolist())
    text = hooks_of(game).own_text(states)
    return game.observe(states)[0].tolist() if text is None else text


def _matrix(payoffs: Array, legal: Sequence[Array]) -> Matrix | None:
    if payoffs.size > _LARGEST_MATRIX:
        return None
    return np.where(np.outer(*legal), payoffs, None).tolist()  # type: ignore[call-overload]


def _search_root(decision: Decision | None, row: int, legal: Sequence[Array]) -> SearchRoot | None:
    if decision is None or decision.payoffs is None or decision.values is None:
        return None
    return {"payoffs": _matrix(decision.payoffs[row], legal), "value": float(decision.values[row])}


def trail_of(steps: Sequence[ReplayStep], states: Array, ending: Ending) -> Trail:
    """`states` [T, S] has the state of each step, and then the last one if it is known."""
    leading = steps[: len(states) - 1]
    return Trail(
        steps=np.arange(len(states)),
        states=states,
        actions=np.array([[NO_ACTION, NO_ACTION], *(step["actions"] for step in leading)]),
        rewards=np.array([0.0, *(step["reward"] for step in leading)]),
        is_terminal=ending == "terminal" and len(states) > len(steps),
    )


class Recorder:
    """Writes the steps of replays. `solution` is of the game, or of the folded game."""

    def __init__(self, game: Game, names: Sequence[str], solution: Solution | None = None) -> None:
        self.game = game
        self._names = list(names)
        self._solution = solution
        self._description: GameDescription = abridged(describe_game(game))  # A replay needs no list of starts.

    def step(
        self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[int], reward: float, row: int = 0
    ) -> RecordedStep:
        """From one row of a batch. A person's seat has no decision, only an action."""
        states = states[[row]]
        legal = [own[0] for own in legal_masks(self.game, states)]
        strategies = [None if own is None else own.strategies[row].astype(np.float64) for own in decisions]
        step: ReplayStep = {
            "state": describe_state(self.game, states),
            "strategies": [None if own is None else own.tolist() for own in strategies],
            "searches": [_search_root(own, row, legal) for own in decisions],
            "actions": [int(action) for action in actions],
            "reward": float(reward) + 0.0,
        }
        if self._solution:
            step["exact"] = self._exact_step(states, legal, strategies, actions)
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

    def _exact_step(
        self, states: Array, legal: list[Array], strategies: list[Array | None], actions: Sequence[int]
    ) -> ExactStep:
        """A strategy loses what the best reply gains. A lone action is held against the equilibrium instead, since
        where play must be mixed, every action has a good reply."""
        assert self._solution
        payoffs, value, best = self.equilibrium(states)
        losses = []
        for seat, own in enumerate((payoffs, -payoffs.T)):
            if (strategy := strategies[seat]) is None:
                earned = own[actions[seat]] @ best[1 - seat]
            else:
                earned = (strategy @ own)[legal[1 - seat]].min()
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
        first, second = steps[-1].stored["actions"]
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
                "is_drawn": isinstance(original_of(game), CompiledGame),
                "discount": float(game.discount),
                "value_scale": float(game.value_scale),
            },
            "players": list(game.agents),
            "names": self._names,
            "action_names": action_labels(game),
            "steps": [step.stored for step in steps],
            "last_state": self._describe_last(last, ending),
            "ending": ending,
        }
        if not has_scene(game):
            return Recording(replay, None)
        states = [step.states for step in steps]
        if last is not None:
            states.append(last)
        return Recording(replay, trail_of(replay["steps"], np.concatenate(states), ending))


def returns_so_far(replay: Replay) -> list[float]:
    """Player 1's discounted return before each step, and after the last."""
    totals = [0.0]
    for index, step in enumerate(replay["steps"]):
        totals.append(totals[-1] + replay["game"]["discount"] ** index * step["reward"])
    return totals


def record_episodes(
    game: Game,
    entrants: Sequence[Entrant],
    count: int,
    rng: np.random.Generator,
    solution: Solution | None = None,
    most_steps: int | None = None,
) -> list[Recording]:
    """New episodes between the first training seeds of two entrants."""
    recorder = Recorder(game, [entrant.name for entrant in entrants], solution)
    players = [showing_search(entrant.player(seat)) for seat, entrant in enumerate(entrants)]
    length = min(game.max_cycles, most_steps or game.max_cycles)
    cut: Ending = "time_out" if length == game.max_cycles else "unfinished"

    steps: list[list[RecordedStep]] = [[] for _ in range(count)]
    recordings = {}
    for step in Rollout(game, game.sample_initial(count, rng), players, Streams.shared(rng), length):
        for row, episode in enumerate(step.episodes.tolist()):
            actions = [own[row] for own in step.actions]
            steps[episode].append(recorder.step(step.states, step.decisions, actions, step.rewards[row], row))
            if step.terminal[row] or step.number == length - 1:
                ending: Ending = "terminal" if step.terminal[row] else cut
                recordings[episode] = recorder.finish(steps[episode], ending, step.next_states[[row]])
    return [recordings[episode] for episode in range(count)]
