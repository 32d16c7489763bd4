"""From a hidden game's rules for one state to its kernels for batches.

Unlike those of `kernels.py`, its state need not split into two pieces that move by themselves.
"""

from types import ModuleType
from typing import Any, NamedTuple

from simaz_envs.arrays import Array
from simaz_envs.games.kernels import Kernels
from simaz_envs.jit import kernel, specialised


class ViewKernels(NamedTuple):
    observe: Any
    view: Any
    advance: Any


def make_world_kernels(rules: ModuleType, state_size: int) -> tuple[Kernels, ViewKernels]:
    """`rules` has these kernels, which take the game's constants first.

    - `transition(constants, state, action_1, action_2, out)`: write the next state into `out`, which may be `state`
      itself. It returns player 1's reward, and whether the game ends.
    - `write_observation(constants, state, out)`: the features of the whole state.
    - `write_view(constants, state, seat, out)`: what one player sees, into zeros.
    """
    transition, write_observation, write_view = rules.transition, rules.write_observation, rules.write_view
    reward_at, terminal_at = state_size, state_size + 1  # In a record.

    @specialised(kernel, rules)
    def step(
        packed: Array, states: Array, first: Array, second: Array, moved: Array, rewards: Array, ends: Array
    ) -> None:
        for row in range(len(states)):
            rewards[row], ends[row] = transition(packed[0], states[row], first[row], second[row], moved[row])

    @specialised(kernel, rules)
    def expand(packed: Array, states: Array, moved: Array, rewards: Array, ends: Array) -> None:
        for row in range(len(states)):
            for a1 in range(moved.shape[1]):
                for a2 in range(moved.shape[2]):
                    result = transition(packed[0], states[row], a1, a2, moved[row, a1, a2])
                    rewards[row, a1, a2], ends[row, a1, a2] = result

    @specialised(kernel, rules)
    def advance(packed: Array, records: Array, actions: Array, observations: Array) -> None:
        for row in range(len(records)):
            record = records[row]
            result = transition(packed[0], record, actions[row, 0], actions[row, 1], record)
            record[reward_at], record[terminal_at] = result
            write_observation(packed[0], record, observations[row])

    @specialised(kernel, rules)
    def observe(packed: Array, states: Array, features: Array) -> None:
        for row in range(len(states)):
            write_observation(packed[0], states[row], features[row])

    @specialised(kernel, rules)
    def view(packed: Array, states: Array, seat: int, views: Array) -> None:
        for row in range(len(states)):
            write_view(packed[0], states[row], seat, views[row])

    @specialised(kernel, rules)
    def advance_hidden(packed: Array, records: Array, actions: Array, views: Array) -> None:
        """Step one record [1, S + 2] in place, and write both players' views into zeros [2, F + 1]."""
        record = records[0]
        record[reward_at], record[terminal_at] = transition(packed[0], record, actions[0, 0], actions[0, 1], record)
        for seat in range(2):
            write_view(packed[0], record, seat, views[seat])

    return Kernels(step, expand, None, None, advance), ViewKernels(observe, view, advance_hidden)
