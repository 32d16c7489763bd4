"""The learners that enter a benchmark, from the forms in which users give them."""

import difflib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from simaz_agent.agents import AGENTS, play_settings
from simaz_agent.learners import agent_of, learner_names
from simaz_agent.records import Constants
from simaz_agent.specs import as_spec, import_object, is_import_path, split_spec
from simaz_agent.training.config import learner_settings
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import abridged, as_plain, check_choice, normalise_keys, unknown

_INTERFACE = "A learner is built as Class(game, seed), and has train(clock) and agent()"
_TABLE_KEYS = ("learner", "name", "options", "play")


@dataclass(frozen=True)
class BuiltInLearner:
    name: str
    algo: str
    options: Constants  # As they were given.
    settings: Constants  # All of them.
    play: dict[str, Constants] = field(default_factory=dict)  # The settings of its agents' searches, by name.
    is_alone: bool = False  # Whether it leaves out the second kind of agent that plays its model.

    @property
    def main_kind(self) -> str:
        """The name in `AGENTS` of the agent that bears the learner's own name."""
        return agent_of(self.algo)

    def usual_kinds(self) -> dict[str, str]:
        """The names in `AGENTS` of all kinds that play its model, by their names in the tables."""
        head, colon, options = self.name.partition(":")
        kinds = [name for name, kind in AGENTS.items() if kind.learner == self.main_kind]
        return {head + kind.removeprefix(self.main_kind) + colon + options: kind for kind in kinds}

    def agent_kinds(self) -> dict[str, str]:
        """Likewise, for the agents that it enters. Any other name in `play` is one more of its main kind."""
        usual = self.usual_kinds()
        entered = {self.name: self.main_kind} if self.is_alone else usual
        return entered | {name: usual.get(name, self.main_kind) for name in self.play}

    def changed_settings(self, game: AnyGame) -> Constants:
        defaults = learner_settings(self.algo, game, {}).as_dict()
        return {key: value for key, value in self.settings.items() if value != defaults.get(key)}

    def spec(self, game: AnyGame) -> str:
        return as_spec(self.algo, self.changed_settings(game))

    def play_of(self, agent: str, game: AnyGame) -> Constants:
        return play_settings(self.agent_kinds()[agent], game, self.play.get(agent, {}))

    def play_specs(self, game: AnyGame, depth: int | None) -> dict[str, str]:
        """For captions: those of its agents that do not play as their names suggest. `depth` overrides their own."""
        specs = {}
        for name, kind in self.agent_kinds().items():
            defaults, own = play_settings(kind, game, {}), self.play_of(name, game)
            changed = {key: value for key, value in own.items() if value != defaults[key]}
            if changed or name not in self.usual_kinds():
                size = {key: own[key] for key in ("queries", "depth") if key in own}
                limit = {"depth": depth} if depth and size else {}
                specs[name] = f"{as_spec(kind, size | changed | limit)}, trained as {self.spec(game)}"
        return specs


@dataclass(frozen=True)
class OwnLearner:
    name: str
    factory: Callable[..., Any]
    options: Constants
    label: str  # Its import path if it was entered by one, or else its own name.

    @property
    def can_reload(self) -> bool:
        """Whether its class has `save` and `load(self, folder)`. A class method of that name is something else."""
        load = inspect.getattr_static(self.factory, "load", None)
        if not (inspect.isclass(self.factory) and inspect.isfunction(load) and hasattr(self.factory, "save")):
            return False
        try:
            inspect.signature(load).bind(None, None)
        except TypeError:
            return False
        return True

    def build(self, game: AnyGame, seed: int) -> Any:
        learner = self.factory(game, seed, **self.options)
        self.check_methods(learner)
        return learner

    def check_methods(self, learner: Any) -> None:
        for method in ("train", "agent"):
            if not callable(getattr(learner, method, None)):
                raise ValueError(f"the learner {self.name!r} has no method {method}. {_INTERFACE}")

    def record(self, seed: int) -> Constants:
        return {"learner": self.label, "settings": as_plain(self.options), "seed": seed}

    def spec(self, game: AnyGame) -> str:
        return as_spec(self.label, abridged(as_plain(self.options)))


Learner: TypeAlias = BuiltInLearner | OwnLearner


def read_learners(learners: Any, game: AnyGame) -> list[Learner]:
    """`learners` is a list, or a mapping that names them. One of ours that is given twice enters once."""
    if isinstance(learners, str) or not hasattr(learners, "__iter__"):
        raise TypeError(f"learners must be a list or a dict, not one {type(learners).__name__}")
    named = learners.items() if hasattr(learners, "items") else [(None, given) for given in learners]
    entered: list[Learner] = []
    for name, given in named:
        learner = _read_learner(given, name, game)
        if not (isinstance(learner, BuiltInLearner) and learner in entered):
            entered.append(learner)
    return entered


def _read_learner(given: Any, name: str | None, game: AnyGame) -> Learner:
    options: Constants = {}
    play = {}
    if isinstance(given, Mapping):
        play = given.get("play", {})
        given, name, options = _from_table(given, name)
    head = ""
    if isinstance(given, str):
        head, typed = split_spec(given)
        options = typed | options
    if isinstance(given, str) and not is_import_path(head):
        algo = _find_algo(head)
        name = _check_name(options.pop("name", None) or name or algo + given.removeprefix(head))
        return _built_in(name, algo, normalise_keys(options), play, game)
    if play:
        raise ValueError("play sets the searches of our own learners. Give a learner of yours options instead")
    factory = import_object(head) if head else given
    if isinstance(factory, partial) and not factory.args:
        options = factory.keywords | options
        factory = factory.func
    name = _check_name(options.pop("name", None) or name or (given if head else getattr(factory, "__name__", given)))
    return _own(OwnLearner(name, factory, options, head or getattr(factory, "__qualname__", name)))


def _from_table(table: Mapping[str, Any], name: str | None) -> tuple[Any, str | None, Constants]:
    """The form that an experiment file has."""
    for key in table.keys() - _TABLE_KEYS:
        raise unknown("key of a learner's table", key, _TABLE_KEYS)
    if "learner" not in table or not isinstance(options := table.get("options", {}), Mapping):
        raise ValueError('a learner\'s table needs a learner, as in learner = "ppo", and its options must be a table')
    return table["learner"], table.get("name", name), dict(options)


def _find_algo(text: str) -> str:
    try:
        return check_choice("learner", text, learner_names())
    except ValueError:
        raise unknown("learner", text, [*learner_names(), "or a dotted import path"]) from None


def _check_name(name: Any) -> str:
    if not str(name).strip():
        raise ValueError(f"a learner's name must be non-empty text, got {name!r}")
    return str(name)


def _built_in(name: str, algo: str, options: Constants, play: Any, game: AnyGame) -> BuiltInLearner:
    try:
        if not (isinstance(play, Mapping) and all(isinstance(own, Mapping) for own in play.values())):
            raise ValueError(f'play needs a table for each agent\'s name, as in play."{name}" = {{ queries = 100 }}')
        settings = learner_settings(algo, game, options).as_dict()
        by_name = {_check_name(agent): dict(own) for agent, own in play.items()}
        learner = BuiltInLearner(name, algo, {key: settings[key] for key in options}, settings, by_name)
        for agent in by_name:
            _check_play(learner, agent, game)
    except ValueError as error:
        error.add_note(f"(learner {name!r})")
        raise
    return learner


def _check_play(learner: BuiltInLearner, agent: str, game: AnyGame) -> None:
    """A slip in a name would add an agent, whose label says that it is another."""
    usual = learner.usual_kinds()
    if agent not in usual and difflib.get_close_matches(agent.lower().replace("_", "-"), AGENTS, cutoff=0.9):
        raise ValueError(
            f"the agents of this learner are {' and '.join(map(repr, usual))}, but play names {agent!r}. "
            "To add an agent, give it a name that is less like one of ours"
        )
    if any(isinstance(value, Mapping) for value in learner.play[agent].values()):
        raise ValueError(f"play has a table inside that of {agent!r}. In TOML, put a name with a dot in quotes")
    try:
        learner.play_of(agent, game)
    except ValueError as error:
        raise ValueError(f"in the play of {agent!r}: {error}") from None


def _own(learner: OwnLearner) -> OwnLearner:
    try:
        inspect.signature(learner.factory).bind(None, 0, **learner.options)
    except TypeError as error:
        raise ValueError(f"cannot build the learner {learner.name!r}: {error}. {_INTERFACE}") from None
    if inspect.isclass(learner.factory):
        learner.check_methods(learner.factory)
    return learner


def built_in_agents(learners: Sequence[Learner]) -> list[tuple[str, str, BuiltInLearner]]:
    """The name, kind and learner of each agent that our learners bring, in the order of `AGENTS`."""
    ours = [learner for learner in learners if isinstance(learner, BuiltInLearner)]
    agents = [(name, kind, learner) for learner in ours for name, kind in learner.agent_kinds().items()]
    return sorted(agents, key=lambda agent: list(AGENTS).index(agent[1]))
