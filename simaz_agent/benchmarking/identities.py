"""What the game, the learners and the guests of a benchmark are, as digests for the keys of its jobs."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.fingerprints import Fingerprint, fingerprint, game_fingerprint, own_source
from simaz_agent.evaluation.entrants import Entrant, make_entrant

GAME = ""  # No agent has this name.


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class Identities(NamedTuple):
    """None stands for something of which we cannot tell whether it has changed."""

    game: str | None
    owners: Mapping[str, str | None]  # Users' learners and guests, by name.
    source: str  # Our own code.


class Survey(NamedTuple):
    guests: dict[str, Entrant]
    fingerprints: dict[str, Fingerprint | None]  # Of `GAME`, and by name of users' learners and guests.

    def identities(self, aliases: Mapping[str, str]) -> Identities:
        """`aliases` leads from the digest that something had after an earlier call to the one that it had before."""
        digests = {name: found and digest(found) for name, found in self.fingerprints.items()}
        owners = {name: aliases.get(own, own) if own else None for name, own in digests.items()}
        return Identities(owners.pop(GAME), owners, own_source())


def survey(experiment: Experiment, threads: int | None) -> Survey:
    """Call it before anything plays, since play may fill a cache or move a counter."""
    game = experiment.game
    fingerprints = {GAME: game_fingerprint(game)}
    for learner in experiment.own_learners:
        fingerprints[learner.name] = fingerprint((learner.factory, learner.options), game)
    guests = {}
    for name, agent in experiment.guests.items():
        guests[name] = make_entrant(name, agent, game, threads)
        fingerprints[name] = fingerprint(guests[name], game)
    return Survey(guests, fingerprints)


def new_aliases(experiment: Experiment, threads: int | None, before: Survey, identities: Identities) -> dict[str, str]:
    """What a thing did to itself while it ran is no edit, so it keeps its identity when it is entered again."""
    # A guest that is given as text is made anew each time, so only an edit can have changed it.
    objects = {name: agent for name, agent in experiment.guests.items() if not isinstance(agent, str)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were all given the first time.
        after = survey(replace(experiment, guests=objects), threads)
    aliases = {}
    for name, now in after.fingerprints.items():
        then = before.fingerprints[name]
        identity = identities.game if name == GAME else identities.owners[name]
        if now and then and identity and now != then and now.follows(then):
            aliases[digest(now)] = identity
    return aliases
