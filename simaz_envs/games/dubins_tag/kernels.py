"""Dubins Tag over batches. `CompiledGame` checks every shape and action first."""

import numpy as np

from simaz_envs.game import Array
from simaz_envs.games.dubins_tag.features import FEATURE_NAMES, write_features
from simaz_envs.games.dubins_tag.motion import (
    Pose,
    closest_approach,
    goal_distance,
    judge,
    move_attacker,
    move_defender,
)
from simaz_envs.games.lanes import LANES, load_lanes, store_lanes
from simaz_envs.jit import allocating_kernel, inline_kernel, kernel

INFO_KEYS = ("outcome", "range", "closest_approach", "goal_distance")
_FEATURES = len(FEATURE_NAMES)


@inline_kernel
def _load(state: Array) -> tuple[Pose, Pose]:
    return (state[0], state[1], state[2]), (state[3], state[4], state[5])


@inline_kernel
def _store(state: Array, attacker: Pose, defender: Pose) -> None:
    state[0], state[1], state[2] = attacker
    state[3], state[4], state[5] = defender


@kernel
def step(
    packed: Array, states: Array, actions_1: Array, actions_2: Array, moved: Array, rewards: Array, terminal: Array
) -> None:
    rules = packed[0]
    for row in range(len(states)):
        attacker, defender = _load(states[row])
        next_attacker = move_attacker(rules, attacker, actions_1[row])
        next_defender = move_defender(rules, defender, actions_2[row])
        _store(moved[row], next_attacker, next_defender)
        rewards[row] = judge(rules, attacker, closest_approach(attacker, defender, next_attacker, next_defender))
        terminal[row] = rewards[row] != 0.0


@kernel
def expand(packed: Array, states: Array, moved: Array, rewards: Array, terminal: Array) -> None:
    rules = packed[0]
    for row in range(len(states)):
        attacker, defender = _load(states[row])
        defenders = (
            move_defender(rules, defender, 0),
            move_defender(rules, defender, 1),
            move_defender(rules, defender, 2),
        )
        for a1 in range(3):
            next_attacker = move_attacker(rules, attacker, a1)
            for a2 in range(3):
                _store(moved[row, a1, a2], next_attacker, defenders[a2])
                reward = judge(rules, attacker, closest_approach(attacker, defender, next_attacker, defenders[a2]))
                rewards[row, a1, a2], terminal[row, a1, a2] = reward, reward != 0.0


@allocating_kernel
def observe(packed: Array, states: Array, features: Array) -> None:
    rules = packed.copy()[0]  # The compiler can see that no write reaches a copy.
    inputs, outputs = np.zeros((6, LANES)), np.empty((_FEATURES, LANES), np.float32)
    for start in range(0, len(states), LANES):
        load_lanes(states, start, inputs)
        for lane in range(LANES):
            attacker, defender = _load(inputs[:, lane])
            write_features(rules, attacker, defender, outputs[:, lane])
        store_lanes(outputs, features, start)


@kernel
def begin(packed: Array, records: Array) -> None:
    for record in records:
        attacker, defender = _load(record)
        record[9] = record[10] = closest_approach(attacker, defender, attacker, defender)
        record[11] = goal_distance(packed[0], attacker)


@kernel
def advance(packed: Array, records: Array, actions: Array, observations: Array) -> None:
    """Step records [n, 12] under actions [n, 2], and write the features into observations [n, F + 1]."""
    rules = packed[0]
    for row in range(len(records)):
        record = records[row]
        attacker, defender = _load(record)
        next_attacker = move_attacker(rules, attacker, actions[row, 0])
        next_defender = move_defender(rules, defender, actions[row, 1])
        approach = closest_approach(attacker, defender, next_attacker, next_defender)
        reward = judge(rules, attacker, approach)
        _store(record, next_attacker, next_defender)
        record[6], record[7] = reward, reward != 0.0
        record[8] = int(reward > 0.0) - int(reward < 0.0)
        record[9] = closest_approach(attacker, defender, attacker, defender)
        record[10], record[11] = approach, goal_distance(rules, attacker)
        write_features(rules, next_attacker, next_defender, observations[row])
