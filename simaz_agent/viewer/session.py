"""A person's game against an agent."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from simaz_agent.agents import available_agents
from simaz_agent.evaluation.control_replays import recorder_for
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.replays import RecordedStep, Recording, drawn_game
from simaz_agent.exact.solution import Solution
from simaz_agent.records import Ending
from simaz_agent.viewer.fuel import impossible_burns
from simaz_agent.viewer.page import Live, PageContent, Painter
from simaz_agent.viewer.par import Par, ParGames
from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.briefing import Button
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import in_seat_order
from simaz_envs.core.trail import NO_ACTION
from simaz_envs.grid import as_discrete
from simaz_envs.hidden import has_turns
from simaz_envs.kinds import AnyGame, in_full_view
from simaz_envs.labels import action_labels
from simaz_envs.points import as_points
from simaz_envs.policies.player import Player
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rollout import Rollout, Streams

HUMAN = "human"
_PAR_SECONDS = 0.2  # For one request.


class Refusal(Exception):
    """A request that is not allowed now. It has changed nothing."""


class _Person(Policy):
    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        raise NotImplementedError("a person's actions come from the page")


class Turn(NamedTuple):
    """A position, and what the agent chose there before the person did."""

    rollout: Rollout  # After the agent's decision. Only copies of it are played on, so that a move can be undone.
    states: Array  # [1, S]
    ending: Ending  # "unfinished" while there is a move to make.
    decision: Decision | None = None
    action: Any = NO_ACTION
    moves: int = 0  # How many the person has chosen before it.
    advice: Sequence[float] = ()  # The hint, where it must be worked out as the game goes.


class Session:
    """The agent commits to each move first. Nothing that `content` or `hint` gives depends on that move."""

    can_undo_moves = True

    def __init__(self, game: AnyGame, agent: Entrant, seat: int, seed: int, solution: Solution | None) -> None:
        self._game = game
        self._seat = seat
        self._is_solved = solution is not None
        self._choices = as_discrete(in_full_view(game))  # In a continuous game, the person has its default grid.
        self._points = as_points(game)[seat] if isinstance(game, ContinuousGame) else None
        self._recorder = recorder_for(game, in_seat_order(seat, HUMAN, agent.name), solution)
        opponent = self._recorder.showing(agent.player(1 - seat))
        self._agent = agent
        self._adviser = None if solution else self._find_adviser(agent)
        self._players = in_seat_order(seat, self._person(), opponent)
        self._painter = Painter(drawn_game(game), has_turns(game))
        chance, agent_rng, self._hint_rng, self._par_rng = np.random.default_rng(seed).spawn(4)
        self._streams = Streams(agent_rng, agent_rng, chance)  # A person draws nothing.
        self._turns: list[Turn] = []
        self._steps: list[RecordedStep] = []
        self._earlier: list[tuple[list[Turn], list[RecordedStep]]] = []  # The games that a restart set aside.
        self._par: ParGames | None = None
        self.revision = 0
        self.restart()

    def _find_adviser(self, agent: Entrant) -> Player | None:
        if "nash-az" in available_agents(self._game):
            return make_entrant("nash-az", "nash-az", self._game).player(self._seat)
        if self._seat in agent.seats and not agent.player(self._seat).remembers:
            return agent.player(self._seat)
        return None

    def _person(self) -> Player:
        return Player(self._game, self._seat, _Person())

    def _commit(self, rollout: Rollout) -> Turn:
        return self._with_new_draw(Turn(rollout, rollout.states, "unfinished", rollout.decide(1 - self._seat)))

    def _with_new_draw(self, turn: Turn) -> Turn:
        assert turn.decision
        return turn._replace(action=turn.rollout.draw(1 - self._seat, turn.decision)[0])

    def _legal(self) -> list[bool] | None:
        turn = self._turns[-1]
        return legal_masks(self._choices, turn.states)[self._seat][0].tolist() if turn.decision else None

    def restart(self) -> None:
        start = self._game.sample_initial(1, self._streams.chance)
        turn = self._commit(Rollout(self._game, start, self._players, self._streams))
        if self._turns and self._turns[-1].moves:
            self._earlier.append((self._turns, self._steps))
        self._change_game([turn], [])

    def _change_game(self, turns: list[Turn], steps: list[RecordedStep]) -> None:
        self._turns, self._steps, self._par = turns, steps, None
        self._painter.forget()
        self.revision += 1

    def move(self, action: Any) -> None:
        if (legal := self._legal()) is None:
            raise Refusal("The game is over.")
        if type(action) is not int or not (0 <= action < len(legal) and legal[action]):
            raise Refusal("That move is not legal here.")
        self._play(action, self._turns[-1].moves + 1)
        self.revision += 1

    def _play(self, action: int, moves: int) -> None:
        turn = self._turns[-1]
        actions = in_seat_order(self._seat, action if self._points is None else self._points[action], turn.action)
        decisions: tuple[Decision | None, ...] = in_seat_order(self._seat, None, turn.decision)

        rollout = turn.rollout.copy()
        step = rollout.advance([np.array([own]) for own in actions])
        recorded = self._recorder.step(turn.states, decisions, actions, step.rewards[0])
        if rollout.is_running:
            self._turns.append(self._commit(rollout)._replace(moves=moves))
        else:
            ending: Ending = "terminal" if step.terminal[0] else "time_out"
            self._turns.append(Turn(rollout, step.next_states, ending, moves=moves))
        self._steps.append(recorded)
        if self._points is not None:  # The scene before the move now shows the agent's strategy.
            self._painter.forget(kept=len(self._steps) - 1)

    def undoes(self) -> Literal["move", "restart"] | None:
        if self._turns[-1].moves:
            return "move" if self.can_undo_moves else None
        return "restart" if self._earlier else None

    def undo(self) -> None:
        """After a move the agent draws again, or else the person would know its action."""
        if (undone := self.undoes()) is None:
            raise Refusal("There is no move to undo.")
        if undone == "restart":
            self._change_game(*self._earlier.pop())
            return
        del self._turns[-1], self._steps[-1]
        self._turns[-1] = self._with_new_draw(self._turns[-1])
        self._painter.forget(kept=len(self._turns) - (self._points is not None))
        self.revision += 1

    def hint(self) -> list[float]:
        states = self._turns[-1].states
        if self._legal() is None or not (self._is_solved or self._adviser):
            raise Refusal("There is no hint here.")
        if self._adviser:
            return self._as_choices(self._adviser.consult(states, self._hint_rng)).tolist()
        return self._recorder.equilibrium(states)[2][self._seat].tolist()

    def _as_choices(self, decision: Decision) -> Array:
        """Probabilities [A] of the person's moves. A control counts for the point that is nearest."""
        if self._points is None:
            return decision.strategies[0]
        nearest = np.linalg.norm(decision.mixture.controls[0, :, None] - self._points, axis=2).argmin(axis=1)
        return np.bincount(nearest, decision.strategies[0], len(self._points))

    def _has_par(self) -> bool:
        briefing = self._painter.briefing
        return briefing is None or briefing.is_scored

    def par(self) -> Par | None:
        """None while it is being worked out. It would give away a hidden start, so it waits for the game's end."""
        if self._legal() is not None or not self._has_par():
            raise Refusal("There is no par here.")
        if self._par is None:
            stand_in = self._adviser or self._find_adviser(self._agent)
            stand_in = stand_in or make_entrant("random", "random", self._game).player(self._seat)
            players = in_seat_order(self._seat, stand_in, self._agent.player(1 - self._seat))
            self._par = ParGames(self._game, self._turns[0].states, players, self._seat, self._par_rng)
        try:
            return self._par.play(_PAR_SECONDS)
        except Exception:
            self._par = None  # Its games were cut short.
            raise

    def _record(self, turns: list[Turn], steps: list[RecordedStep]) -> Recording:
        return self._recorder.finish(steps, turns[-1].ending, turns[-1].states)

    def recording(self) -> Recording:
        return self._record(self._turns, self._steps)

    def last_played(self) -> Recording | None:
        """The latest game in which a move was made."""
        if self._turns[-1].moves:
            return self.recording()
        return self._record(*self._earlier[-1]) if self._earlier else None

    def _buttons(self) -> Sequence[Button]:
        if (briefing := self._painter.briefing) and briefing.buttons[self._seat]:
            return briefing.buttons[self._seat]
        layout = hooks_of(self._game).action_layout(self._seat)
        labels = action_labels(self._choices)[self._seat][: layout.distinct if layout else None]
        return [Button(action, label) for action, label in enumerate(labels)]

    def _impossible_burns(self) -> list[int]:
        turn = self._turns[-1]
        if turn.decision is None or self._game.is_tabulated:
            return []
        return impossible_burns(self._choices, self._painter.briefing, turn.states, self._seat)

    def content(self) -> PageContent:
        adviser = self._adviser.name if self._adviser else None
        live: Live = {
            "seat": self._seat,
            "revision": self.revision,
            "buttons": [button._asdict() for button in self._buttons()],
            "legal": self._legal(),
            "impossible": self._impossible_burns(),
            "undoes": self.undoes(),
            "can_undo_moves": self.can_undo_moves,
            "has_turns": has_turns(self._game),
            "has_par": self._has_par(),
            "adviser": "an equilibrium" if self._is_solved else adviser,
        }
        return {**self._frames(), "live": live}

    def _frames(self) -> PageContent:
        return self._painter.content(self.recording())

    def shared_frames(self, held: int) -> int:
        """Of the `held` frames that both the page and `content` have, those that cannot have changed."""
        return max(held - 1, 0)
