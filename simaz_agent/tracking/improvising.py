"""A quick search for a target that has left the listed plans, as if it had burnt once since its last detection."""

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.sda_custody_3d.motion import combine, load, position, unit
from simaz_envs.games.sda_tracking.game import SDATracking
from simaz_envs.games.sda_tracking.mosaic import NO_FIELD, direction, field_of, mosaic_around
from simaz_envs.games.sda_tracking.rules import MOVES
from simaz_envs.games.sda_tracking.views import VIEW, burn_effects, counts_in, states_seen
from simaz_envs.jit import kernel

_STEPS = 16  # After a detection, those at which a burn is thought of.
_DIRECTIONS = MOVES - 1
_RULED_OUT = -2


def no_guesses(count: int) -> Array:
    """[count, burns]: for each burn that may have been made, the field that it led to at the last look."""
    return np.full((count, _STEPS * _DIRECTIONS), NO_FIELD, np.int8)


@kernel
def _guess(packed: Array, states: Array, ages: Array, guesses: Array, counts: Array) -> None:
    rules = packed[0]
    for row in range(len(states)):
        observer, track, _ = load(states[row])
        mosaic = mosaic_around(observer, direction(observer, track))
        gap = combine(1.0, position(track), -1.0, position(observer))
        for step in range(min(ages[row], _STEPS)):
            effects = burn_effects(rules, track, (ages[row] - step) * rules.dt)
            for burn in range(_DIRECTIONS):
                if guesses[row, step * _DIRECTIONS + burn] != _RULED_OUT:
                    sight = unit(combine(1.0, gap, 1.0 - 2 * (burn % 2), effects[burn // 2]))
                    guesses[row, step * _DIRECTIONS + burn] = field = field_of(rules, mosaic, sight)
                    if field >= 0:
                        counts[row, field] += 1


def improvise(game: SDATracking, views: Array, last_looks: Array, guesses: Array) -> tuple[Array, Array]:
    """Strategies [n, A], and the next `guesses`. It looks at the track until that has failed once."""
    guesses = np.where((guesses == last_looks[:, None]) | (guesses == _RULED_OUT), _RULED_OUT, NO_FIELD).astype(np.int8)
    guesses[views[:, VIEW.misses] == 0] = NO_FIELD
    strategies = np.zeros((len(views), game.num_actions[0]))
    is_lost = (views[:, VIEW.misses] > 0) & (views[:, VIEW.is_detectable] > 0)
    strategies[~is_lost, game.num_actions[0] // 2] = 1
    if is_lost.any():
        own, counts = guesses[is_lost], strategies[is_lost]
        _guess(
            game.world.rules, states_seen(game.config, views[is_lost]), counts_in(views[is_lost], VIEW.age), own, counts
        )
        counts[~counts.any(axis=1)] = 1
        guesses[is_lost], strategies[is_lost] = own, counts**2 / (counts**2).sum(axis=1, keepdims=True)
    return strategies, guesses
