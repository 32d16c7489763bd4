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
from simaz_agent.search.matrix import solve_batch
from simaz_envs import fold
from simaz_envs.game import Array, Game, checked_fold, checked_step, is_opaque, legal_masks
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.labels import action_labels
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.policy import Player, Policy
from simaz_envs.settings import abridged
from simaz_envs.transforms.tabulation import TabulatedGame

Replay = dict[str, Any]  # docs/formats.md lists its keys.

_LARGEST_MATRIX = 1024  # Entries. Nobody reads more.
_MISTAKE = 0.01  # Of the value scale.


class Decision(NamedTuple):
    """One player's, in n states. A search adds its root's matrices and values, which are player 1's."""

    strategies: Array  # [n, A]
    payoffs: Array | None = None  # [n, A1, A2]
    values: Array | None = None  # [n]


def decide(player: Player, states: Array, rng: np.random.Generator) -> Decision:
    if not isinstance(agent := player.policy.player(player.seat), SearchAgent):
        return Decision(player.strategy(states, rng).copy())
    found = agent.search(states, rng)
    return Decision(found.strategies[player.seat], found.payoffs, found.value)


def recall(policy: Policy, seat: int, states: Array, strategy: Array) -> Decision:
    """A decision [1] that was made earlier. It gets a matrix only if a new search comes to the same strategy."""
    if isinstance(policy.player(seat), SearchAgent):
        again = decide(Player(policy, seat), states, np.random.default_rng(0))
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
        if isinstance(agent := entrant.versions[0].player(entrant.seats[0]), Solution) and agent.game is game:
            return agent
    return solve(fold(game) if game.symmetry is not None else game)


def drawn_game(game: Game) -> CompiledGame | None:
    """The built-in game that `game` is, or is a table of."""
    inner = game.original if isinstance(game, TabulatedGame) else game
    return inner if isinstance(inner, CompiledGame) else None


def describe_state(game: Game, states: Array) -> Any:
    """One state [1, S]: its numbers, or the text that its library gives it, or else its features."""
    if isinstance(game, TabulatedGame):
        states, game = game.to_original(states), game.original
    if not is_opaque(states):
        return states[0].tolist()
    if states.dtype.kind == "U":
        return ", ".join(states[0].tolist())
    text = getattr(states[0, 0], "detail", None)
    return text if isinstance(text, str) else game.observe(states)[0].tolist()


def _matrix(payoffs: Array, legal: Sequence[Array]) -> list[list[float | None]] | None:
    if payoffs.size > _LARGEST_MATRIX:
        return None
    return np.where(np.outer(*legal), payoffs, None).tolist()  # type: ignore[call-overload]


class Recorder:
    """Writes the steps of replays. `solution` is of the game, or of the folded game."""

    def __init__(self, game: Game, names: Sequence[str], solution: Solution | None = None) -> None:
        self.game, self._names, self._solution = game, list(names), solution
        self._description = abridged(describe_game(game))  # A replay needs no list of starts.

    def step(
        self, states: Array, decisions: Sequence[Decision | None], actions: Sequence[int], reward: float, row: int = 0
    ) -> dict[str, Any]:
        """From one row of a batch. A person's seat has no decision, only an action."""
        states = states[[row]]
        legal = [own[0] for own in legal_masks(self.game, states)]
        strategies = [own and own.strategies[row].astype(np.float64) for own in decisions]
        step = {
            "state": describe_state(self.game, states),
            "strategies": [None if own is None else own.tolist() for own in strategies],
            "searches": [
                {"payoffs": _matrix(own.payoffs[row], legal), "value": float(own.values[row])}
                if own and own.payoffs is not None and own.values is not None
                else None
                for own in decisions
            ],
            "actions": [int(action) for action in actions],
            "reward": float(reward) + 0.0,
        }
        return step | ({"exact": self._judge(states, legal, strategies, actions)} if self._solution else {})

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

    def _judge(self, states: Array, legal: list[Array], strategies: list[Any], actions: Sequence[int]) -> Any:
        """A strategy loses what the best reply gains. A lone action is held against the equilibrium instead, since
        where play must be mixed, every action has a good reply."""
        assert self._solution
        (payoffs, value, best), losses = self.equilibrium(states), []
        for seat, own in enumerate((payoffs, -payoffs.T)):
            if strategies[seat] is None:
                earned = own[actions[seat]] @ best[1 - seat]
            else:
                earned = (strategies[seat] @ own)[legal[1 - seat]].min()
            losses.append(max(float((1 - 2 * seat) * value - earned), 0.0))
        least = max(_MISTAKE * self.game.value_scale, 2 * self._solution.error_bound)
        return {
            "payoffs": _matrix(payoffs, legal),
            "value": value,
            "strategies": [own.tolist() for own in best],
            "losses": losses,
            "mistakes": [bool(loss > least) for loss in losses],
        }

    def replay(self, steps: list[dict[str, Any]], ending: str, last: Array | None = None) -> Replay:
        """`ending` is "terminal", "time_out" or "unfinished". `last` [1, S] is the state after the steps, if known."""
        game, drawn = self.game, drawn_game(self.game)
        if drawn and steps:
            final = drawn.step(np.array([steps[-1]["state"]]), *np.array(steps[-1]["actions"])[:, None])[0][0].tolist()
        elif last is None or (ending == "terminal" and (game.is_tabulated or is_opaque(last) or np.isnan(last).any())):
            final = None  # A terminal state need have no features, nor any numbers.
        else:
            final = describe_state(game, last)
        return {
            "game": self._description
            | {"is_drawn": bool(drawn), "discount": float(game.discount), "value_scale": float(game.value_scale)},
            "players": list(game.agents),
            "names": self._names,
            "action_names": action_labels(game),
            "steps": steps,
            "last_state": final,
            "ending": ending,
        }


def returns_so_far(replay: Replay) -> list[float]:
    """Player 1's discounted return before each step, and after the last."""
    totals = [0.0]
    for index, step in enumerate(replay["steps"]):
        totals.append(totals[-1] + replay["game"]["discount"] ** index * step["reward"])
    return totals


def play_replays(
    game: Game,
    entrants: Sequence[Entrant],
    count: int,
    rng: np.random.Generator,
    solution: Solution | None = None,
    most_steps: int | None = None,
) -> list[Replay]:
    """New episodes between the first training seeds of two entrants."""
    recorder = Recorder(game, [entrant.name for entrant in entrants], solution)
    states, live = game.sample_initial(count, rng), np.arange(count)
    players = [Player(entrant.versions[0], seat).begin(count, rng) for seat, entrant in enumerate(entrants)]
    steps: list[list[dict[str, Any]]] = [[] for _ in range(count)]
    replays, length = {}, min(game.max_cycles, most_steps or game.max_cycles)
    for index in range(length):
        decisions = [decide(player, states, rng) for player in players]
        first, second = (sample_actions(own.strategies, rng) for own in decisions)
        before, (states, rewards, terminal) = states, checked_step(game, states, first, second, rng)
        for row, episode in enumerate(live.tolist()):
            steps[episode].append(recorder.step(before, decisions, (first[row], second[row]), rewards[row], row))
            if terminal[row] or index == length - 1:
                ending = "terminal" if terminal[row] else "time_out" if length == game.max_cycles else "unfinished"
                replays[episode] = recorder.replay(steps[episode], ending, states[[row]])
        states, live = states[~terminal], live[~terminal]
        for player in players:
            player.keep(~terminal)
        if not len(live):
            break
    return [replays[episode] for episode in range(count)]
