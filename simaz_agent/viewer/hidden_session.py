"""A person's game against an agent, when part of the state is hidden from them."""

from typing import Any

from simaz_agent.agents import available_agents
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.hidden_replays import describe_view
from simaz_agent.exact.sequence_form.solution import SequenceSolution
from simaz_agent.viewer.page import PageContent
from simaz_agent.viewer.session import Refusal, Session, Turn
from simaz_envs.hidden import PASS, HiddenGame, waiting_flags
from simaz_envs.policies.player import Player
from simaz_envs.rollout import Rollout

_ADVISER = "mmd"


class HiddenSession(Session):
    """Until a game is over, `content` has only the person's own views and moves. It then has the whole replay."""

    can_undo_moves = False  # The person would keep what they had seen.

    def __init__(
        self, game: HiddenGame, agent: Entrant, seat: int, seed: int, solution: SequenceSolution | None
    ) -> None:
        self._solution = solution
        super().__init__(game, agent, seat, seed, None)

    def _find_adviser(self, agent: Entrant) -> Player | None:
        if self._solution:
            return make_entrant("an equilibrium", self._solution, self._game).player(self._seat)
        if _ADVISER in available_agents(self._game):
            return make_entrant(_ADVISER, _ADVISER, self._game).player(self._seat)
        return agent.player(self._seat) if self._seat in agent.seats else None

    def _person(self) -> Player:
        """The adviser follows the game from the person's seat, since it may have a memory."""
        return self._adviser or super()._person()

    def _commit(self, rollout: Rollout) -> Turn:
        turn = super()._commit(rollout)
        if not self._adviser:
            return turn
        advice = rollout.players[self._seat].decide(rollout.states, self._hint_rng).strategies[0]
        return turn._replace(advice=advice.tolist())

    def _pass_while_waiting(self) -> None:
        while (turn := self._turns[-1]).decision and waiting_flags(self._game, turn.states, self._seat)[0]:
            self._play(PASS, turn.moves)

    def restart(self) -> None:
        super().restart()
        self._pass_while_waiting()

    def move(self, action: Any) -> None:
        super().move(action)
        self._pass_while_waiting()

    def hint(self) -> list[float]:
        if self._legal() is None or not self._adviser:
            raise Refusal("There is no hint here.")
        return list(self._turns[-1].advice)

    def shared_frames(self, held: int) -> int:
        return super().shared_frames(held) if self._legal() else 0

    def _frames(self) -> PageContent:
        if self._legal() is None:
            self._painter.forget()
            return super()._frames()
        view = describe_view(self._game, self._turns[-1].states, self._seat)  # type: ignore[arg-type]
        return self._painter.one_players_content(self.recording().replay, self._seat, view)
