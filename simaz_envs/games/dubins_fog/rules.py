"""The rules of Dubins Fog for one state, as `make_world_kernels` takes them."""

from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.games.dubins_grid import rules as grid
from simaz_envs.games.dubins_grid.lattice import STEP_ANGLE, heading_number
from simaz_envs.games.dubins_grid.rules import judge, move, standing_reward
from simaz_envs.games.dubins_tag import features as tag
from simaz_envs.games.dubins_tag.features import write_observation as write_cars
from simaz_envs.games.dubins_tag.motion import Pose, load
from simaz_envs.games.kernels import columns
from simaz_envs.jit import inline_kernel

STATE = columns(
    (
        *("attacker_x", "attacker_y", "attacker_heading", "defender_x", "defender_y", "defender_heading"),
        *("moves", "is_tagged"),
    )
)
FEATURE = columns((*tag.FEATURE._fields, "time"))
VIEW = columns(("x", "y", "cos", "sin", "in_sight", "other_x", "other_y", "other_cos", "other_sin", "time"))
REST = grid.REST

_COSINES = np.cos(STEP_ANGLE * np.arange(8)).round(12) + 0.0  # By heading. Those of right angles are exactly 0.
_SINES = np.roll(_COSINES, 2)


@inline_kernel
def transition(rules: Any, state: Array, action_1: int, action_2: int, out: Array) -> tuple[float, bool]:
    before, moves = load(state), state[STATE.moves] + 1
    after = move(rules, before[0], 0, action_1), move(rules, before[1], 1, action_2)
    outcome, is_decided = judge(rules, before, after, standing_reward(rules, before))
    out[0], out[1], out[2] = after[0]
    out[3], out[4], out[5] = after[1]
    out[STATE.moves], out[STATE.is_tagged] = moves, outcome < 0.0
    return max(outcome, 0.0), is_decided or moves >= rules.deadline


@inline_kernel
def write_observation(rules: Any, state: Array, out: Array) -> None:
    write_cars(rules, load(state), out)
    out[FEATURE.time] = state[STATE.moves] / rules.deadline


@inline_kernel
def _write_pose(rules: Any, pose: Pose, out: Array, start: int) -> None:
    out[start] = 2 * pose.x / rules.arena_width - 1
    out[start + 1] = 2 * pose.y / rules.arena_height - 1
    out[start + 2] = _COSINES[heading_number(pose.heading)]
    out[start + 3] = _SINES[heading_number(pose.heading)]


@inline_kernel
def write_view(rules: Any, state: Array, seat: int, out: Array) -> None:
    attacker, defender = load(state)
    own, other = (attacker, defender) if seat == 0 else (defender, attacker)
    _write_pose(rules, own, out, VIEW.x)
    if (own.x - other.x) ** 2 + (own.y - other.y) ** 2 <= rules.sensor_range**2:  # Exact on the lattice.
        out[VIEW.in_sight] = 1
        _write_pose(rules, other, out, VIEW.other_x)
    out[VIEW.time] = state[STATE.moves] / rules.deadline
