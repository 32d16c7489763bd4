"""From what users pass as agents to named, checked players."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simaz_agent.agent import Agent
from simaz_agent.agents import AGENTS, load_agent
from simaz_agent.records import Constants
from simaz_agent.specs import as_spec, import_object, is_import_path, split_spec
from simaz_envs.core.seats import seat_index
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.player import Player, player_in
from simaz_envs.policies.seating import as_players, by_seat_index, is_by_seat
from simaz_envs.settings import unknown

_SHOWN_OPTIONS = ("model", "version", "discrete", "queries", "depth", "seconds")
_UNINFORMATIVE = (("model", "Model"), ("seconds", 0))  # A model that is no file, and no time limit.


class Entrant(NamedTuple):
    """An agent that is being measured: its players and its options, for each training seed."""

    name: str
    by_seed: list[dict[int, Player]]  # Each by seat.
    options: list[Constants]

    @property
    def seats(self) -> tuple[int, ...]:
        return tuple(self.by_seed[0])

    @property
    def remembers(self) -> bool:
        return any(player.remembers for player in self.by_seed[0].values())

    @property
    def is_symmetric(self) -> bool:
        return all(player.policy.is_symmetric for player in self.by_seed[0].values())

    def player(self, seat: int, seed_index: int = 0) -> Player:
        """An entrant with one training seed plays for all of its rival's."""
        return player_in(self.by_seed[seed_index % len(self.by_seed)], seat)

    def one_seed(self, index: int = 0) -> "Entrant":
        return self._replace(by_seed=[self.by_seed[index]], options=self.options[index : index + 1])


def _takes_seat(kind: type) -> bool:
    parameters = inspect.signature(kind).parameters.values()
    return any(one.name == "seat" or one.kind is one.VAR_KEYWORD for one in parameters)


def _from_spec(spec: str, game: AnyGame, threads: int | None) -> Any:
    head, options = split_spec(spec)
    if head == "sb3":
        return load_agent(spec, game)
    if head.lower().endswith(".zip"):
        raise ValueError(f"enter a saved Stable-Baselines3 model as sb3:path={head}. Such a file can run code")
    options.pop("name", None)
    found = import_object(head) if is_import_path(head) else None
    is_own_option = isinstance(found, type) and "seat" in options and _takes_seat(found)
    seat = None if is_own_option else options.pop("seat", None)
    if not is_import_path(head):
        if head not in AGENTS:
            raise unknown("agent", head, [*AGENTS, "sb3:path=FILE", "or a dotted import path"])
        found = load_agent(head, game, **{"threads": threads, **options})
    elif isinstance(found, type):
        found = found(game, **options)
    elif options:
        raise ValueError(f"{head} is not a class, so its only options are name and seat")
    return found if seat in (None, "both") else {seat: _in_seat(found, seat_index(game, seat), game, spec)}


def _in_seat(policy: Any, seat: int, game: AnyGame, name: str) -> Any:
    if not is_by_seat(policy):
        return policy
    if seat not in (by_seat := by_seat_index(policy, game, name)):
        raise ValueError(f"agent {name!r} has no policy for {game.agents[seat]}")
    return by_seat[seat]


def _by_seed(agent: Any, game: AnyGame, name: str, threads: int | None) -> list[Any]:
    """A policy, or a mapping of policies by seat, for each training seed."""
    if isinstance(agent, str):
        agent = _from_spec(agent, game, threads)
    if isinstance(agent, list | tuple) and not (callable(agent) or hasattr(agent, "strategy")):
        if not agent:
            raise ValueError(f"agent {name!r} is an empty list")
        return [trained for one in agent for trained in _by_seed(one, game, name, threads)]
    if not is_by_seat(agent):
        return [agent]
    by_seat = {seat: _by_seed(one, game, name, threads) for seat, one in by_seat_index(agent, game, name).items()}
    if len(counts := {len(own) for own in by_seat.values()} - {1}) > 1:
        raise ValueError(f"the seats of agent {name!r} need equally many training seeds, got {sorted(counts)}")
    return [
        {seat: _in_seat(own[index % len(own)], seat, game, name) for seat, own in by_seat.items()}
        for index in range(max(counts, default=1))
    ]


def make_entrant(name: str, agent: Any, game: AnyGame, threads: int | None = None) -> Entrant:
    """`agent` is a specification string, any policy, a mapping of those by seat, or a list: one per training seed."""
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"an agent's name must be non-empty text, got {name!r}")
    if isinstance(agent, Entrant):
        return agent._replace(name=name)
    given = _by_seed(agent, game, name, threads)
    by_seed = [as_players(one, game, name) for one in given]
    if len({tuple(players) for players in by_seed}) > 1:
        raise ValueError(
            f"the list of agent {name!r} is read as training seeds, which must all play the same seats. "
            f"For one policy per seat, pass a dict with the keys {game.agents[0]!r} and {game.agents[1]!r}"
        )
    return Entrant(name, by_seed, [_options(one, game) for one in given])


def _options(policy: Any, game: AnyGame) -> Constants:
    if is_by_seat(policy):
        return {"agent": "by seat"} | {game.agents[seat]: _options(one, game) for seat, one in policy.items()}
    return policy.options if isinstance(policy, Agent) else {"agent": _describe(policy)}


def _describe(policy: Any) -> str:
    return str(getattr(policy, "__name__", type(policy).__name__))


def name_of(agent: Any) -> str:
    if isinstance(agent, Entrant):
        return agent.name
    if isinstance(agent, str):
        return str(split_spec(agent)[1].get("name", agent))
    if is_by_seat(agent):
        return " and ".join(dict.fromkeys(map(name_of, agent.values()))) or "dict"
    return str(agent.options.get("agent", _describe(agent))) if isinstance(agent, Agent) else _describe(agent)


def as_pair(agents: Sequence[Any]) -> dict[Any, str] | None:
    """Two specifications that each name a seat of their own, as one agent."""
    seats = [split_spec(agent)[1].get("seat") if isinstance(agent, str) else None for agent in agents]
    return dict(zip(seats, agents, strict=True)) if len(set(seats) - {None, "both"}) == len(agents) == 2 else None


def named(agents: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    """Agents by name. Two specifications with one name and different seats become one agent."""
    if isinstance(agents, Mapping):
        return dict(agents)
    if isinstance(agents, str):
        raise TypeError("agents must be a list or a dict, not one string")
    groups: dict[str, list[Any]] = {}
    for agent in agents:
        groups.setdefault(name_of(agent), []).append(agent)
    for name, group in groups.items():
        if len(group) > 1 and not as_pair(group):
            raise ValueError(f"two agents are named {name!r}; tell them apart with a dict or the option name=")
    return {name: as_pair(group) or group[0] for name, group in groups.items()}


def entries_of(agents: Mapping[str, Any]) -> dict[str, str]:
    """For captions: what the agents are whose names do not say it."""
    texts = {name: _entry(agent) for name, agent in agents.items()}
    return {name: text for name, text in texts.items() if text and text != name}


def _entry(agent: Any) -> str:
    """Empty for a user's object."""
    if isinstance(agent, str):
        head, options = split_spec(agent)
        return (
            as_spec(head, {key: value for key, value in options.items() if key != "name"})
            if "name" in options
            else agent
        )
    if isinstance(agent, Agent) and (kind := agent.options.get("agent")) in AGENTS:
        shown = {key: agent.options[key] for key in _SHOWN_OPTIONS if agent.options.get(key) is not None}
        return as_spec(kind, {key: value for key, value in shown.items() if (key, value) not in _UNINFORMATIVE})
    if is_by_seat(agent) or isinstance(agent, list | tuple):
        parts = agent.values() if is_by_seat(agent) else agent
        return " and ".join(dict.fromkeys(filter(None, map(_entry, parts))))
    return ""
