"""What a page says about the game, and about how an episode ended."""

from typing import TypedDict

from simaz_agent.evaluation.control_replays import SHOWN_DRAWS
from simaz_agent.evaluation.replays import returns_so_far
from simaz_agent.records import Replay
from simaz_envs.core.abilities import IN_PLAY
from simaz_envs.core.briefing import Briefing

_ANY_AIM = "earn as high a return as possible"
_SIMULTANEOUS = "Both players move at once, and neither sees the other's choice first."
_HIDDEN = "Each player sees only its own view of the game."
_ZERO_SUM = "What one player is paid, the other loses."


class Explanation(TypedDict):
    marks: list[str]  # By seat. Empty where the scene is not ours.
    aims: list[str]
    rules: list[str]


class Outcome(TypedDict):
    is_scored: bool  # Nobody has won or drawn.
    winner: int | None  # A seat.
    reason: str


def _has_simultaneous_moves(replay: Replay, has_turns: bool) -> bool:
    return not (has_turns or any(None in step.get("views", ()) for step in replay["steps"]))


def _explain_return(replay: Replay) -> str:
    if (discount := replay["game"]["discount"]) == 1:
        return f"{_ZERO_SUM} A player's return is the sum of its pay."
    return (
        f"{_ZERO_SUM} A player's return is the sum of its pay, with a discount: each move counts {discount:g} times "
        "as much as the one before."
    )


def _explain_controls(replay: Replay) -> str:
    forms = dict.fromkeys(f"({', '.join(names)})" for names in replay["action_names"])
    return (
        f"An action is a continuous control, {' or '.join(forms)}. For a move that was made, a fan in the scene shows "
        "an agent's strategy, with its likelier controls bolder. A policy that samples its control is shown by up to "
        f"{SHOWN_DRAWS} draws."
    )


def explain(replay: Replay, briefing: Briefing | None, has_turns: bool = False) -> Explanation:
    game = replay["game"]
    rules = [line.strip() for line in game.get("rules", "").splitlines() if line.strip()]
    if briefing:
        rules += briefing.rules
    elif game.get("is_hidden"):
        rules.append(_HIDDEN)
    length = f"A game lasts at most {limit:,} move{'s' * (limit > 1)}." if (limit := game.get("max_cycles")) else ""
    rules.append(f"{_SIMULTANEOUS} {length}".strip() if _has_simultaneous_moves(replay, has_turns) else length)
    rules.append(_explain_return(replay))
    if "action_bounds" in game:
        rules.append(_explain_controls(replay))
    return {
        "marks": list(briefing.marks) if briefing else ["", ""],
        "aims": list(briefing.aims) if briefing else [_ANY_AIM, _ANY_AIM],
        "rules": [rule for rule in rules if rule],
    }


def judge(replay: Replay, briefing: Briefing | None, status: str) -> Outcome | None:
    """None until the episode has ended. `status` describes its last scene.

    A game without a briefing is won or lost only if nothing was paid before its last move.
    """
    if replay["ending"] == "unfinished":
        return None
    steps, total = replay["steps"], returns_so_far(replay)[-1]
    reason = "" if status == IN_PLAY else status
    if replay["ending"] == "time_out":
        reason = f"time ran out after {len(steps):,} move{'s' * (len(steps) > 1)}"
    if briefing.is_scored if briefing else any(step["reward"] for step in steps[:-1]):
        return {"is_scored": True, "winner": None, "reason": reason}
    if total == 0:
        return {"is_scored": False, "winner": briefing.winner_at_zero if briefing else None, "reason": reason}
    return {"is_scored": False, "winner": 0 if total > 0 else 1, "reason": reason}
