"""From a game's rules for one state to its kernels for batches. `CompiledGame` checks every shape and action first.

A state is the first player's *piece* and then the second's, each a tuple of numbers that moves by itself.
So an expansion moves each piece once for each of its actions, and not once for each joint action.
After the pieces may come `rules.FIXED` numbers that no move changes.
"""

from collections import namedtuple
from collections.abc import Iterable
from types import ModuleType
from typing import Any, NamedTuple

from simaz_envs.arrays import Array
from simaz_envs.jit import inline_kernel, kernel, specialised


def columns(names: Iterable[str]) -> Any:
    """Column numbers by name, as in `out[FEATURE.separation]`. Kernels compile them to constants."""
    names = tuple(names)
    return namedtuple("Columns", names)(*range(len(names)))


class Kernels(NamedTuple):
    step: Any
    expand: Any
    expand_over: Any
    begin: Any
    advance: Any


@inline_kernel
def clip_control(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inline_kernel
def _store(row: Array, start: int, piece: tuple[float, ...]) -> None:
    for offset in range(len(piece)):
        row[start + offset] = piece[offset]


def make_kernels(rules: ModuleType, state_size: int, num_actions: tuple[int, int]) -> Kernels:
    """`rules` has these inline kernels, most of which take the game's constants first.

    - `load(state)`: both pieces, and then anything fixed.
    - `move(constants, piece, seat, action)`: the piece one step later. In a continuous game an action is a
      control [D], so `step` and `advance` take one more axis, and `expand_over` takes the place of `expand`.
    - `standing_reward(constants, before)`: the part of player 1's reward that no action affects.
    - `judge(constants, before, after, standing)`: player 1's whole reward, and whether the game ends.
      Here `after` is only the two pieces.
    - `write_info(constants, before, after, actions, reward, info)`: update an environment's infos.
      At a reset, `after` is `before` and both actions are `rules.REST`.
    - `write_observation(constants, pieces, out)`: the features of one state.
    """
    load, move, standing_reward, judge = rules.load, rules.move, rules.standing_reward, rules.judge
    write_info, write_observation, rest = rules.write_info, rules.write_observation, rules.REST
    (count_1, count_2), second_at = num_actions, (state_size - getattr(rules, "FIXED", 0)) // 2
    reward_at, terminal_at, info_at = state_size, state_size + 1, state_size + 2  # In a record.

    @specialised(inline_kernel, rules)
    def _arrive(constants: Any, before: Any, after: Any, standing: float, out: Array) -> tuple[float, bool]:
        _store(out, 0, after[0])
        _store(out, second_at, after[1])
        return judge(constants, before, after, standing)

    @specialised(inline_kernel, rules)
    def _transition(constants: Any, before: Any, action_1: int, action_2: int, out: Array) -> tuple[float, bool]:
        standing = standing_reward(constants, before)
        after = move(constants, before[0], 0, action_1), move(constants, before[1], 1, action_2)
        return _arrive(constants, before, after, standing, out)

    @specialised(inline_kernel, rules)
    def _copy_fixed(state: Array, out: Array) -> None:
        for column in range(2 * second_at, state_size):
            out[column] = state[column]

    @specialised(kernel, rules)
    def step(
        packed: Array, states: Array, first: Array, second: Array, moved: Array, rewards: Array, ends: Array
    ) -> None:
        """States [n, S] under actions `first` and `second` [n]."""
        for row in range(len(states)):
            _copy_fixed(states[row], moved[row])
            rewards[row], ends[row] = _transition(packed[0], load(states[row]), first[row], second[row], moved[row])

    @specialised(inline_kernel, rules)
    def _expand(constants: Any, states: Array, firsts: Any, seconds: Any, results: tuple[Array, Array, Array]) -> None:
        moved, rewards, ends = results
        for row in range(len(states)):
            before = load(states[row])
            standing = standing_reward(constants, before)
            for a2, action_2 in enumerate(seconds):  # The second player's moves wait in the first row of the result.
                _store(moved[row, 0, a2], second_at, move(constants, before[1], 1, action_2))
            for a1, action_1 in enumerate(firsts):
                first = move(constants, before[0], 0, action_1)
                for a2 in range(len(seconds)):
                    _copy_fixed(states[row], moved[row, a1, a2])
                    after = first, load(moved[row, 0, a2])[1]
                    result = _arrive(constants, before, after, standing, moved[row, a1, a2])
                    rewards[row, a1, a2], ends[row, a1, a2] = result

    @specialised(kernel, rules)
    def expand(packed: Array, states: Array, moved: Array, rewards: Array, ends: Array) -> None:
        """States [n, S] under every joint action, into `moved` [n, A1, A2, S]."""
        _expand(packed[0], states, range(count_1), range(count_2), (moved, rewards, ends))

    @specialised(kernel, rules)
    def expand_over(
        packed: Array, states: Array, firsts: Array, seconds: Array, moved: Array, rewards: Array, ends: Array
    ) -> None:
        """Likewise under every pair of the controls `firsts` [A1, D] and `seconds` [A2, D]."""
        _expand(packed[0], states, firsts, seconds, (moved, rewards, ends))

    @specialised(kernel, rules)
    def begin(packed: Array, records: Array) -> None:
        """Write the infos of new episodes into records [n, S + 2 + K]."""
        for record in records:
            write_info(packed[0], load(record), load(record), (rest, rest), 0.0, record[info_at:])

    @specialised(kernel, rules)
    def advance(packed: Array, records: Array, actions: Array, observations: Array) -> None:
        """Step records in place under actions [n, 2], and write the features into observations [n, F + 1]."""
        constants = packed[0]
        for row in range(len(records)):
            record, joint = records[row], (actions[row, 0], actions[row, 1])
            before = load(record)
            reward, ended = _transition(constants, before, joint[0], joint[1], record)
            after = load(record)
            record[reward_at], record[terminal_at] = reward, ended
            write_info(constants, before, after, joint, reward, record[info_at:])
            write_observation(constants, after, observations[row])

    return Kernels(step, expand, expand_over, begin, advance)
