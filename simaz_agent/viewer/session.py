"""A person's game against an agent."""

import copy
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agents import available_agents
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.replays import Decision, Recorder, Replay, decide, drawn_game
from simaz_agent.exact.solution import Solution
from simaz_agent.viewer.page import Painter
from simaz_envs.game import Array, Game, checked_step, legal_masks
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.policy import Player

HUMAN = "human"


class Refusal(Exception):
    """A request that is not allowed now. It has changed nothing."""


class _Turn(NamedTuple):
    """A position, and what the agent chose there before the person did."""

    states: Array  # [1, S]
    ending: str  # "unfinished" while there is a move to make.
    decision: Decision | None = None
    action: int = -1
    memory: Any = None  # The agent's, after deciding.


class Session:
    """The agent commits to each move first. Nothing that `content` or `hint` gives depends on that move."""

    def __init__(self, game: Game, agent: Entrant, seat: int, seed: int, solution: Solution | None) -> None:
        self._game, self._seat, self._is_solved = game, seat, solution is not None
        self._player = Player(agent.versions[0], 1 - seat)
        self._recorder = Recorder(game, [HUMAN, agent.name][:: 1 - 2 * seat], solution)
        self._painter, self._adviser = Painter(drawn_game(game)), None if solution else self._find_adviser(agent)
        self._world_rng, self._agent_rng, self._hint_rng = np.random.default_rng(seed).spawn(3)
        self._turns: list[_Turn] = []
        self._steps: list[dict[str, Any]] = []
        self._finished: Replay | None = None
        self.revision = 0
        self.restart()

    def _find_adviser(self, agent: Entrant) -> Entrant | None:
        if "nash-az" in available_agents(self._game):
            return make_entrant("nash-az", "nash-az", self._game)
        return agent if self._seat in agent.seats and not agent.versions[0].remembers(self._seat) else None

    def _commit(self, states: Array, memory: Any) -> _Turn:
        self._player.memory = copy.deepcopy(memory)  # An agent may change its memory in place.
        decision = decide(self._player, states, self._agent_rng)
        return _Turn(states, "unfinished", decision, self._draw(decision), self._player.memory)

    def _draw(self, decision: Any) -> int:
        return int(sample_actions(decision.strategies, self._agent_rng)[0])

    def _legal(self) -> list[bool] | None:
        turn = self._turns[-1]
        return legal_masks(self._game, turn.states)[self._seat][0].tolist() if turn.decision else None

    def restart(self) -> None:
        memory = self._player.begin(1, self._agent_rng).memory
        turn = self._commit(self._game.sample_initial(1, self._world_rng), memory)
        self._finished = self.replay() if self._steps else self._finished
        self._turns, self._steps, self.revision = [turn], [], self.revision + 1

    def move(self, action: Any) -> None:
        if (legal := self._legal()) is None:
            raise Refusal("The game is over.")
        if type(action) is not int or not (0 <= action < len(legal) and legal[action]):
            raise Refusal("That move is not legal here.")
        turn, order = self._turns[-1], 1 - 2 * self._seat
        first, second = actions = [action, turn.action][::order]
        states, rewards, terminal = checked_step(
            self._game, turn.states, np.array([first]), np.array([second]), self._world_rng
        )
        step = self._recorder.step(turn.states, [None, turn.decision][::order], actions, rewards[0])
        if terminal[0] or len(self._turns) == self._game.max_cycles:
            self._turns.append(_Turn(states, "terminal" if terminal[0] else "time_out"))
        else:
            self._turns.append(self._commit(states, turn.memory))
        self._steps.append(step)
        self.revision += 1

    def undo(self) -> None:
        """The agent draws again, or else the person would know its move."""
        if not self._steps:
            raise Refusal("There is no move to undo.")
        del self._turns[-1], self._steps[-1]
        self._turns[-1] = self._turns[-1]._replace(action=self._draw(self._turns[-1].decision))
        self.revision += 1

    def hint(self) -> list[float]:
        states = self._turns[-1].states
        if self._legal() is None or not (self._is_solved or self._adviser):
            raise Refusal("There is no hint here.")
        if self._adviser:
            return self._adviser.versions[0](states, self._seat, self._hint_rng)[0].tolist()
        return self._recorder.equilibrium(states)[2][self._seat].tolist()

    def replay(self) -> Replay:
        return self._recorder.replay(list(self._steps), self._turns[-1].ending, self._turns[-1].states)

    def last_played(self) -> Replay | None:
        """The latest game in which a move was made."""
        return self.replay() if self._steps else self._finished

    def content(self) -> dict[str, Any]:
        adviser = "an equilibrium" if self._is_solved else self._adviser and self._adviser.name
        live = {"seat": self._seat, "revision": self.revision, "legal": self._legal(), "adviser": adviser}
        return self._painter.content(self.replay()) | {"live": live}
