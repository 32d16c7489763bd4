"""Trial games that find out what a PettingZoo environment does not declare. Their number is fixed, so they repeat."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any

import numpy as np

from simaz_envs.adapters.opaque import Position
from simaz_envs.adapters.pettingzoo.simulator import Played, Simulator
from simaz_envs.foreign.generators import GENERATORS, Nudged
from simaz_envs.foreign.object_state import reachable

_COPIED_STEPS, _RANDOM_STEPS, _MOST_STEPS = 8, 200, 1_000
_COMPARED_STEPS = 300
_NUDGED_CALLS, _NUDGES, _SIBLINGS, _FAMILIES = 16, 3, 25, 10
_PAIRS, _PAIR_STEPS = 10, 12
_ADVICE = "Keep the episode in plain attributes, or add clone_state and restore_state"


def _random_joint(simulator: Simulator, position: Position, rng: np.random.Generator) -> tuple[int, int]:
    first, second = (int(rng.choice(own)) for own in simulator.options(position))
    return first, second


def _summary(played: Played) -> tuple[Any, ...]:
    return played.position.features, played.position.legal, np.array(played.rewards).tobytes()


def check_cloning(simulator: Simulator) -> None:
    """Compare cloned play with plain play. Search would silently be wrong if they differed."""
    rng, name, how = np.random.default_rng(0), simulator.name, "restore_state" if simulator.restores else "a copy"

    def plain(moves: list[tuple[int, int]]) -> tuple[Any, ...]:
        start = simulator.start(0)
        env, absent = simulator.env if simulator.restores else start.handle, None
        for move, joint in enumerate(moves):
            own = [one for one in reachable(env, lambda _: False) if isinstance(one, GENERATORS)]
            played = simulator.play_in(env, joint, move, own, absent)
            absent = played.position.absent
        return _summary(played), played.drew

    position, moves, has_drawn = simulator.start(0), [], False
    for move in range(_COPIED_STEPS):
        moves.append(joint := _random_joint(simulator, position, rng))
        if (expected := plain(moves)) != plain(moves):
            raise ValueError(
                f"{name} is not deterministic: the same seed and actions gave different results. It must draw from "
                "a generator that it holds, or from the global ones of NumPy or Python"
            )
        try:
            first = simulator.play(position, joint, move)
        except Exception as error:
            raise ValueError(f"{how} of {name} loses state: {error!r}. {_ADVICE}") from error
        try:
            repeats = _summary(simulator.play(position, joint, move)) == _summary(first)
        except Exception:  # The first step ended the episode that both copies share.
            repeats = False
        has_drawn |= first.drew or expected[1]  # From there on, the two may take different numbers.
        if not repeats or not (has_drawn or _summary(first) == expected[0]):
            raise ValueError(f"{how} of {name} loses state or shares it with the original. {_ADVICE}")
        if (position := first.position).handle is None or has_drawn:
            break
    if not _long_play_agrees(simulator):
        raise ValueError(f"{how} of {name} loses state or shares it with the original. {_ADVICE}")


def _long_play_agrees(simulator: Simulator) -> bool:
    """Whether trying another move first leaves an episode as it is. Shared state may show only near its end."""
    rng, steps = np.random.default_rng(2), 0
    while steps < _COMPARED_STEPS:
        seed, line = steps, list[tuple[tuple[int, int], tuple[Any, ...]]]()
        position = simulator.start(seed)
        while position.handle is not None and steps < _COMPARED_STEPS:
            joint, steps = _random_joint(simulator, position, rng), steps + 1
            played = simulator.play(position, joint, len(line))
            line.append((joint, _summary(played)))
            position = played.position
        position = simulator.start(seed)
        for move, (joint, expected) in enumerate(line):
            simulator.play(position, _random_joint(simulator, position, rng), move)
            played = simulator.play(position, joint, move)
            if _summary(played) != expected:
                return False
            position = played.position
    return True


def random_play(simulator: Simulator) -> Iterator[tuple[int, Position, Played]]:
    """Each move's number, where it was played, and its result."""
    rng, position, move = np.random.default_rng(1), simulator.end, 0
    for step in range(_RANDOM_STEPS):
        if position.handle is None or move == _RANDOM_STEPS // 4:
            position, move = simulator.start(step), 0
        played = simulator.play(position, _random_joint(simulator, position, rng), step)
        yield move, position, played
        position, move = played.position, move + 1


def play_briefly(simulator: Simulator) -> None:
    """Whatever goes wrong here, the later trials name."""
    with suppress(Exception):
        for _ in islice(random_play(simulator), _RANDOM_STEPS // 4):
            pass


def find_clock(simulator: Simulator) -> str | None:
    """The name of an attribute that counts the steps."""
    counters: set[str] | None = None
    for move, position, _ in islice(random_play(simulator), 30):
        if simulator.restores:
            simulator.env.restore_state(position.handle)
        values = vars((simulator.env if simulator.restores else position.handle).unwrapped)
        equal = {name for name, value in values.items() if isinstance(value, int | np.integer) and value == move}
        counters = equal if counters is None else counters & equal
    return min(counters or (), default=None)


def hides_time(simulator: Simulator, limit: int) -> bool:
    """Whether players who repeat one choice reach the time limit, and meet the same view twice on their way."""
    for choice in range(min(max(simulator.num_actions), 10)):
        position, seen = simulator.start(0), list[bytes]()
        while position.handle is not None and len(seen) < min(limit, _MOST_STEPS):
            seen.append(position.features)
            first, second = (own[choice % len(own)] for own in simulator.options(position))
            position = simulator.play(position, (first, second), len(seen)).position
        if len(set(seen)) < len(seen) == limit:
            return True
    return False


def _lookalike_candidates(simulator: Simulator, line: list[tuple[int, Position]]) -> list[tuple[int, Position]]:
    """Positions that differ in little: starts with one draw changed, and the successors of one position."""
    found = [(0, simulator.start(seed)) for seed in range(1, 6)]
    if usual := simulator.nudged_start(counted := Nudged()):
        calls = product(range(min(counted.calls, _NUDGED_CALLS)), range(1, _NUDGES + 1))
        found += [(0, one) for one in (usual, *(simulator.nudged_start(Nudged(*call)) for call in calls)) if one]
    for move, position in line[:: max(len(line) // _FAMILIES, 1)]:
        for first, second in islice(product(*simulator.options(position)), _SIBLINGS):
            found.append((move + 1, simulator.play(position, (first, second), 0).position))
    return [(move, position) for move, position in found + line if position.handle is not None]


def _part_ways(simulator: Simulator, pair: list[Position], view: Callable[[Position], bytes], seed: int) -> bool:
    """Whether the same moves and the same luck give different rewards or views."""
    rng = np.random.default_rng(seed)
    for step in range(_PAIR_STEPS):
        common = [sorted({*one} & {*other}) for one, other in zip(*map(simulator.options, pair), strict=True)]
        if not all(common):
            return False
        joint = int(rng.choice(common[0])), int(rng.choice(common[1]))
        results = [simulator.play(position, joint, seed + step) for position in pair]
        pair = [result.position for result in results]
        seen = [
            [*one.rewards, one.position.handle is None, *np.frombuffer(view(one.position), "f4")] for one in results
        ]
        if not np.allclose(seen[0], seen[1], rtol=1e-3, atol=1e-4, equal_nan=True):
            return True
        if pair[0].handle is None:
            break
    return False


def hidden_from(simulator: Simulator, line: list[tuple[int, Position]]) -> tuple[bool, list[Any]]:
    """Whether both observations together leave out part of the state, and the players whose own do."""
    candidates, split = _lookalike_candidates(simulator, line), 4 * simulator.widths[0]

    def misleads(part: slice, is_own: bool) -> bool:
        groups: dict[tuple[int, bytes], dict[Any, Position]] = defaultdict(dict)
        for move, position in candidates:  # For one player, what counts is that the other sees a difference.
            groups[move, position.features[part]].setdefault(position.features if is_own else position, position)
        pairs = [[first, other] for first, *others in (group.values() for group in groups.values()) for other in others]
        chosen = pairs[:_PAIRS] + pairs[_PAIRS :: max(len(pairs) // _PAIRS, 1)]
        return any(_part_ways(simulator, pair, lambda one: one.features[part], k) for k, pair in enumerate(chosen))

    if misleads(slice(None), is_own=False):
        return True, []
    parts = zip(simulator.players, (slice(split), slice(split, None)), strict=True)
    return False, [player for player, part in parts if misleads(part, is_own=True)]
