"""One agent on one seed, as a small record from which any process can build it."""

from typing import NamedTuple, TypedDict

from simaz_agent.agents import SearchAgent
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.records import Constants
from simaz_agent.search.nash import NashSettings
from simaz_agent.training.clock import SNAPSHOT_PROGRESS
from simaz_envs.settings import as_plain

STAGES = (*SNAPSHOT_PROGRESS, 1.0)  # Shares of the budget. They are numbered from 1.
FINAL = len(STAGES)


class Contestant(NamedTuple):
    name: str  # In the tables.
    identity: str | None  # A digest of what it plays by. None if that cannot be told.
    kind: str | None = None  # Its name in `AGENTS`, if it is ours.
    owner: str | None = None  # The learner or the guest that it comes from.
    seed: int | None = None  # Of its training.
    stage: int = FINAL
    queries: int | None = None  # In place of its search's own.


class Traits(TypedDict):
    """What decides how an agent is measured."""

    seats: list[int]
    remembers: bool
    is_symmetric: bool
    queries: int | None  # None unless it is one of our searches, and its size can be varied.
    options: Constants


def search_of(entrant: Entrant) -> SearchAgent | None:
    """The one search of ours that plays both its seats."""
    first, *others = (player.policy.source for player in entrant.by_seed[0].values())
    return first if isinstance(first, SearchAgent) and others and others[0] is first else None


def traits_of(entrant: Entrant) -> Traits:
    search = search_of(entrant)
    can_vary = search is not None and not search.options.get("seconds")
    if search and isinstance(search.settings, NashSettings) and search.settings.depth == 1:
        can_vary = False  # One expansion completes it.
    return {
        "seats": list(entrant.seats),
        "remembers": entrant.remembers,
        "is_symmetric": entrant.is_symmetric,
        "queries": search.settings.queries if search and can_vary else None,
        "options": as_plain(entrant.options[0]),
    }
