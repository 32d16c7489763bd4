"""From what users pass as agents to named, checked strategy functions."""

import importlib
import re
import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simaz_agent.agents import AGENT_NAMES, Agent, load_agent
from simaz_envs.game import Game
from simaz_envs.policies import CheckedStrategy, StrategyFunction
from simaz_envs.settings import unknown


class Entrant(NamedTuple):
    name: str
    versions: list[StrategyFunction]  # One per training seed.
    options: list[dict[str, Any]]


def parse_assignments(items: Sequence[str]) -> dict[str, Any]:
    """Read `key=value` items. A value is TOML where that parses, and text otherwise."""
    values: dict[str, Any] = {}
    for item in items:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals):
            raise ValueError(f"expected key=value, got {item!r}")
        if key in values:
            raise ValueError(f"{key!r} is given twice")
        try:
            literal = text.lower() if text in ("True", "False") else re.sub(r"^(-?)\.(?=\d)", r"\g<1>0.", text)
            values[key] = text if key in ("model", "name") else tomllib.loads(f"value = {literal}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    return values


def import_object(path: str) -> Any:
    """Import `package.module.name`, looking in the working directory too."""
    module_name, _, attribute = path.rpartition(".")
    sys.path.insert(0, here := str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise ImportError(f"cannot import {path}: {error}") from error
    finally:
        sys.path.remove(here)
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}", attribute, [name for name in vars(module) if name[0] != "_"])
    return getattr(module, attribute)


def is_import_path(text: str) -> bool:
    return "." in text and all(part.isidentifier() for part in text.split("."))


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """`sm-az:queries=200,model=runs/mine` as its head and its options."""
    head, _, tail = spec.partition(":")
    return head, parse_assignments(re.split(r",(?=\s*[\w-]+\s*=)", tail) if tail else [])


def _from_spec(spec: str, game: Game, threads: int | None) -> Any:
    head, options = split_spec(spec)
    options.pop("name", None)
    if not is_import_path(head):
        if head not in AGENT_NAMES:
            raise unknown("agent", head, [*AGENT_NAMES, "or a dotted import path"])
        return load_agent(head, game, **{"threads": threads, **options})
    policy = import_object(head)
    if isinstance(policy, type):
        return policy(game, **options)
    if options:
        raise ValueError(f"{head} is not a class, so its only option is name")
    return policy


def make_entrant(name: str, agent: Any, game: Game, threads: int | None = None) -> Entrant:
    """`agent` is a specification string, any policy, or a list of those: one per training seed."""
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"an agent's name must be non-empty text, got {name!r}")
    given = list(agent) if isinstance(agent, list | tuple) else [agent]
    if not given:
        raise ValueError(f"agent {name!r} is an empty list")
    policies = [_from_spec(one, game, threads) if isinstance(one, str) else one for one in given]
    options = [one.options if isinstance(one, Agent) else {"agent": _describe(one)} for one in policies]
    return Entrant(name, [CheckedStrategy(policy, game, name) for policy in policies], options)


def _describe(policy: Any) -> str:
    return str(getattr(policy, "__name__", type(policy).__name__))


def name_of(agent: Any) -> str:
    if isinstance(agent, str):
        return str(split_spec(agent)[1].get("name", agent))
    return str(agent.options.get("agent", _describe(agent))) if isinstance(agent, Agent) else _describe(agent)


def named(agents: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        return dict(agents)
    if isinstance(agents, str):
        raise TypeError("agents must be a list or a dict, not one string")
    names = [name_of(agent) for agent in agents]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two agents are named {repeated[0]!r}; tell them apart with a dict or the option name=")
    return dict(zip(names, agents, strict=True))
