"""SDA custody over batches. `CompiledGame` checks every shape and action first."""

import math
from typing import Any

import numpy as np

from simaz_envs.game import Array
from simaz_envs.games.lanes import LANES, load_lanes, store_lanes
from simaz_envs.games.sda_custody.features import FEATURE_NAMES, squash_features, write_raw_features
from simaz_envs.games.sda_custody.kepler import Craft, burn, coast
from simaz_envs.games.sda_custody.sensor import (
    custody_reward,
    is_visible,
    remaining_phase_cosine,
    shadow_clearance,
    sight_clearance,
    signal_to_noise,
    signal_to_noise_at,
)
from simaz_envs.jit import allocating_kernel, inline_kernel, kernel

INFO_KEYS = (
    *("outcome", "observer_lost", "target_lost"),
    *("snr", "occluded", "shadowed", "range"),
    *("observer_delta_v", "target_delta_v"),
)
_FEATURES = len(FEATURE_NAMES)


@inline_kernel
def _load(state: Array) -> tuple[Craft, Craft]:
    return (state[0], state[1], state[2], state[3]), (state[4], state[5], state[6], state[7])


@inline_kernel
def _fly(rules: Any, craft: Craft, action: int, burn_size: float) -> Craft:
    return coast(burn(craft, (action - 1) * burn_size), rules.mu, rules.dt)


@inline_kernel
def _is_lost(rules: Any, craft: Craft) -> int:
    altitude = math.sqrt(craft[0] ** 2 + craft[1] ** 2) - rules.earth_radius
    return 0 if rules.min_altitude <= altitude <= rules.max_altitude else 1


@inline_kernel
def _arrive(rules: Any, state: Array, observer: Craft, target: Craft, custody: float) -> tuple[float, bool]:
    """Store the craft after their move. Returns the reward and whether the game ends."""
    state[0], state[1], state[2], state[3] = observer
    state[4], state[5], state[6], state[7] = target
    observer_lost, target_lost = _is_lost(rules, observer), _is_lost(rules, target)
    return custody + rules.loss_penalty * (target_lost - observer_lost), observer_lost + target_lost > 0


@kernel
def step(
    packed: Array, states: Array, actions_1: Array, actions_2: Array, moved: Array, rewards: Array, terminal: Array
) -> None:
    rules = packed[0]
    for row in range(len(states)):
        observer, target = _load(states[row])
        custody = custody_reward(rules, observer, target)
        observer = _fly(rules, observer, actions_1[row], rules.observer_burn)
        target = _fly(rules, target, actions_2[row], rules.target_burn)
        rewards[row], terminal[row] = _arrive(rules, moved[row], observer, target, custody)


@kernel
def expand(packed: Array, states: Array, moved: Array, rewards: Array, terminal: Array) -> None:
    rules = packed[0]
    for row in range(len(states)):
        observer, target = _load(states[row])
        custody = custody_reward(rules, observer, target)
        targets = (
            _fly(rules, target, 0, rules.target_burn),
            _fly(rules, target, 1, rules.target_burn),
            _fly(rules, target, 2, rules.target_burn),
        )
        for a1 in range(3):
            next_observer = _fly(rules, observer, a1, rules.observer_burn)
            for a2 in range(3):
                result = _arrive(rules, moved[row, a1, a2], next_observer, targets[a2], custody)
                rewards[row, a1, a2], terminal[row, a1, a2] = result


@allocating_kernel
def observe(packed: Array, states: Array, features: Array) -> None:
    rules = packed.copy()[0]  # The compiler can see that no write reaches a copy.
    inputs, angles, outputs = np.zeros((8, LANES)), np.zeros(LANES), np.empty((_FEATURES, LANES), np.float32)
    for start in range(0, len(states), LANES):
        load_lanes(states, start, inputs)
        for lane in range(LANES):
            observer, target = _load(inputs[:, lane])
            angles[lane] = remaining_phase_cosine(rules, observer, target)
        for lane in range(min(LANES, len(states) - start)):
            angles[lane] = math.acos(angles[lane])
        for lane in range(LANES):
            observer, target = _load(inputs[:, lane])
            snr = signal_to_noise_at(rules, observer, target, angles[lane])
            write_raw_features(rules, observer, target, snr, outputs[:, lane])
        store_lanes(outputs, features, start)
    squash_features(features)


@kernel
def begin(packed: Array, records: Array) -> None:
    """Write what the sensor makes of each record's state."""
    rules = packed[0]
    for record in records:
        observer, target = _load(record)
        record[13] = signal_to_noise(rules, observer, target) if is_visible(rules, observer, target) else 0.0
        record[14] = sight_clearance(rules, observer, target) <= 0.0
        record[15] = shadow_clearance(rules, target) < 0.0
        record[16] = math.sqrt((observer[0] - target[0]) ** 2 + (observer[1] - target[1]) ** 2)


@kernel
def advance(packed: Array, records: Array, actions: Array, observations: Array) -> None:
    """Step records [n, 19] under actions [n, 2], and write the features into observations [n, F + 1]."""
    rules = packed[0]
    begin(packed, records)
    for row in range(len(records)):
        record = records[row]
        observer, target = _load(record)
        custody = custody_reward(rules, observer, target)
        observer = _fly(rules, observer, actions[row, 0], rules.observer_burn)
        target = _fly(rules, target, actions[row, 1], rules.target_burn)
        record[8], record[9] = _arrive(rules, record, observer, target, custody)
        record[11], record[12] = _is_lost(rules, observer), _is_lost(rules, target)
        record[10] = record[12] - record[11]
        record[17] += abs(actions[row, 0] - 1) * rules.observer_burn
        record[18] += abs(actions[row, 1] - 1) * rules.target_burn
        write_raw_features(rules, observer, target, signal_to_noise(rules, observer, target), observations[row])
    squash_features(observations)
