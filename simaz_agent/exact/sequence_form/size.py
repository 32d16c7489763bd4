"""The starts of a game's histories, and refusing at once a game that has too many."""

from typing import NamedTuple

import numpy as np

from simaz_agent.limits import MAX_HISTORIES, MAX_HISTORY_STATES
from simaz_envs.arrays import Array, draw_columns, is_opaque
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.checked import checked_outcomes, legal_masks
from simaz_envs.game import Game
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import DiscreteGame
from simaz_envs.transforms.state_keys import state_contents, state_identities

_PROBES = {False: 256, True: 32}  # By whether the game is slow.
_START_DRAWS = {False: 20_000, True: 1_000}
_DOUBT = 2  # An estimate must exceed the limit by this factor. Below that, counting decides.
_HUGE = 1e30


class NoSequenceForm(ValueError):
    """The game is sound, but its histories cannot all be listed."""


class Starts(NamedTuple):
    states: Array  # [n, S]
    shares: Array  # [n]
    draws: int | None = None  # Where the game lists none: how many draws all gave this one start.


def world_of(game: DiscreteGame) -> Game:
    return game.world if isinstance(game, HiddenGame) else game


def too_many(game: DiscreteGame, size: str, limit: int) -> NoSequenceForm:
    return NoSequenceForm(f"{game.name} is too large for the sequence form: it has {size}, and the limit is {limit:,}")


def most_states(game: DiscreteGame, states: Array) -> int:
    return MAX_HISTORY_STATES // 5 if is_slow(game, states) else MAX_HISTORY_STATES


def _histories_per_start(game: DiscreteGame) -> float:
    """Knuth's estimate: along a random line of play, the numbers of branches multiply."""
    world, rng = world_of(game), np.random.default_rng(0)
    probes = _PROBES[is_slow(game, game.sample_initial(1, rng))]
    states, weights, total = game.sample_initial(probes, rng), np.full(probes, 1 / probes), 0.0
    for _ in range(min(game.max_cycles, MAX_HISTORY_STATES)):
        total += weights.sum()
        if not len(states) or total > _HUGE:
            break
        first, second = legal_masks(world, states)
        if (listed := checked_outcomes(world, states, draw_columns(first, rng), draw_columns(second, rng))) is None:
            raise NoSequenceForm(f"{game.name} only samples its chance. The sequence form needs chance_outcomes")
        is_possible = listed[0] > 0
        drawn = np.arange(len(states)), draw_columns(is_possible, rng)
        weights = weights * first.sum(axis=1) * second.sum(axis=1) * is_possible.sum(axis=1)
        is_live = ~listed[3][drawn]
        states, weights = listed[1][drawn][is_live], weights[is_live]
    return total


def _declared_starts(world: Game) -> Starts | None:
    if (listed := world.all_starts()) is not None:
        states, shares = world.check_states(listed[0]), np.asarray(listed[1], dtype=np.float64)
    elif world.num_states is not None and world.num_states <= MAX_HISTORY_STATES:
        states = world.states_at(np.arange(world.num_states))
        if (weights := world.start_weights(states)) is None:
            return None
        shares = np.asarray(weights, dtype=np.float64)
    else:
        return None
    return Starts(states[shares > 0], shares[shares > 0] / shares.sum())


def _only_start(game: DiscreteGame) -> Starts:
    """A sample of several starts would be another game, in which a player might tell them apart."""
    rng = np.random.default_rng(0)
    untouched = rng.bit_generator.state
    draws = _START_DRAWS[is_slow(game, game.sample_initial(1, np.random.default_rng(0)))]
    for count in (2, draws):
        states = game.check_states(game.sample_initial(count, rng))
        is_unreadable = is_opaque(states) and None in state_contents(world_of(game), states[:1])
        is_drawn = rng.bit_generator.state != untouched
        if (is_drawn and is_unreadable) or len(set(state_identities(world_of(game), states))) > 1:
            remedy = "Set start_states" if "start_states" in game.settings else "The sequence form needs all_starts"
            if is_opaque(states):
                remedy += ", which an environment of PettingZoo cannot have"
            raise NoSequenceForm(f"{game.name} does not list its starts. {remedy}")
    return Starts(states[:1], np.ones(1), draws if is_drawn else None)


def checked_starts(game: DiscreteGame) -> Starts:
    """Refuses a game that is sure to be too large, before any long work."""
    each = _histories_per_start(game)
    starts = _declared_starts(world_of(game))
    example = game.sample_initial(1, np.random.default_rng(0))
    limit = most_states(game, example) if is_slow(game, example) else MAX_HISTORIES  # Objects are never merged.
    if (total := each * (len(starts.states) if starts else 1)) > _DOUBT * limit:
        size = f"{'more than' if each > _HUGE else 'about'} {total:.0e} histories{'' if starts else ' from each start'}"
        raise too_many(game, size, limit)
    return starts or _only_start(game)
