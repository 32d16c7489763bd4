"""Describing a game by its rules, and never by what play has left in it."""

import copy
import json
from typing import Any

from simaz_agent.benchmarking.fingerprints.parts import Parts, by_name, without
from simaz_agent.benchmarking.fingerprints.sources import Sources
from simaz_agent.benchmarking.fingerprints.values import attributes_of, describe_value
from simaz_envs.adapters.openspiel.game import OpenSpielGame
from simaz_envs.adapters.openspiel.world import OpenSpielWorld
from simaz_envs.adapters.pettingzoo.cloning import Copier
from simaz_envs.adapters.pettingzoo.game import PettingZooGame
from simaz_envs.adapters.pettingzoo.simulator import Simulator
from simaz_envs.checks.verify import is_ours
from simaz_envs.foreign.generators import GENERATORS, GLOBAL_GENERATORS, Draws, kept_globals
from simaz_envs.foreign.object_state import comes_from, is_generator
from simaz_envs.games import BuiltInGame
from simaz_envs.kinds import AnyGame
from simaz_envs.recast import Recast
from simaz_envs.settings import as_plain
from simaz_envs.transforms.tabulation import TabulatedGame
from simaz_envs.wrapper import Wrapper

_GYMNASIUM_GENERATOR = ("_np_random", "_np_random_seed")


def _started(simulator: Simulator) -> Any:
    """A copy of its environment at the start of one fixed episode, with generators of its own."""
    probe = copy.copy(simulator)
    probe.draws = Draws()
    env = Copier(GENERATORS, probe.draws.stand_in).apart(probe.env)
    first, second = probe.options(probe.read(env, *probe.reset(env, 0)))
    with kept_globals():  # A step overwrites what `reset` leaves of earlier play, such as the last actions.
        probe.draws.call(lambda: probe.play_in(env, (first[0], second[0]), 0), 0, GLOBAL_GENERATORS)
    probe.reset(env, 0)
    return env


def _openspiel(rules: Any) -> Parts:
    """The class of a game that is written in Python has its rules, and that of its states has more of them."""
    return type(rules), type(rules.new_initial_state()), str(rules), by_name(attributes_of(rules))


def built_in_rules(game: AnyGame) -> str | None:
    """For a built-in game, text that no upgrade changes: other rules get another version. None for any other game."""
    if not (isinstance(game, BuiltInGame) and is_ours(game)):
        return None
    constants = game.discount, game.max_cycles, game.value_scale
    return json.dumps(as_plain([game.name, game.version, game.preset, game.settings, constants]), sort_keys=True)


def describe_game(game: AnyGame, sources: Sources) -> Parts:
    own = attributes_of(game)
    if isinstance(game, PettingZooGame):
        return game.name, without(own, "_simulator", "_mask_finder"), _started(game._simulator)
    if isinstance(game, OpenSpielGame):
        return without(own, "_game", "_simulated", "_positions"), _openspiel(game._game)
    if isinstance(game, OpenSpielWorld):
        return without(own, "rules", "_positions"), _openspiel(game.rules)
    if isinstance(game, TabulatedGame):
        graph = game.graph
        return without(own, "graph", "_counts", "_features", "_legal"), graph.starts, graph.start_shares
    if rules := built_in_rules(game):
        return (rules.encode(),)
    if isinstance(game, Wrapper | Recast) and is_ours(game):
        return by_name({name: value for name, value in own.items() if not name.startswith("_")})
    return describe_inside_game(game, sources)


def describe_inside_game(thing: Any, sources: Sources) -> Parts:
    """As `describe_value`, for an object that a game holds."""
    if is_generator(thing):
        return ()
    if comes_from(thing, "pygame") and type(thing).__name__ in ("Font", "Clock"):
        return ()
    if comes_from(thing, "pygame") and type(thing).__name__ == "Surface":
        return thing.get_size(), thing.get_buffer().raw
    if any(base.__name__ == "EzPickle" for base in type(thing).__mro__):  # It would keep only the arguments.
        return without(attributes_of(thing), *_GYMNASIUM_GENERATOR)
    return describe_value(thing, sources, _GYMNASIUM_GENERATOR)
