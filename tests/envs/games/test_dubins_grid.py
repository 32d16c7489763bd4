"""The lattice's rules, against the same rules in exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from simaz_envs import dubins_grid_v0, make_game


def stride(direction):
    x, y = [(2, 0), (2, 1), (1, 1), (1, 2)][direction % 4]
    for _ in range(direction // 4):
        x, y = -y, x
    return x, y


def plain_step(cars, actions, side):
    """Cars are (x, y, h) in cells. Also returns the squared closest approach."""
    moved = []
    for (x, y, h), action in zip(cars, actions, strict=True):
        dx, dy = stride((2 * h + action - 1) % 16)
        moved.append((min(max(x + dx, 0), side), min(max(y + dy, 0), side), (h + action - 1) % 8))
    gap = [cars[0][k] - cars[1][k] for k in (0, 1)]
    drift = [moved[0][k] - moved[1][k] - gap[k] for k in (0, 1)]
    speed = drift[0] ** 2 + drift[1] ** 2
    when = min(max(Fraction(-gap[0] * drift[0] - gap[1] * drift[1], speed), 0), 1) if speed else 0
    closest = sum((gap[k] + when * drift[k]) ** 2 for k in (0, 1))
    in_goal = (cars[0][0] - side // 2) ** 2 + (cars[0][1] - side // 2) ** 2 < 4
    return moved, 1 if in_goal else -1 if closest < 4 else 0, closest


@pytest.mark.parametrize(("preset", "side"), [("standard", 20), ("small", 10)])
def test_steps_are_those_of_whole_numbers(preset, side, rng):
    game, units = make_game("dubins_grid", preset), np.array([0.5, 0.5, math.pi / 4] * 2)
    cells, actions = rng.integers([side + 1, side + 1, 8] * 2, size=(8000, 6)), rng.integers(3, size=(8000, 2))
    after, rewards, terminal = game.step(cells * units, *actions.T)
    rows = zip(cells.reshape(-1, 2, 3).tolist(), actions.tolist(), strict=True)
    moved, paid, closest = zip(*(plain_step(*row, side) for row in rows), strict=True)
    np.testing.assert_array_equal(np.rint(after / units) % ([side + 1, side + 1, 8] * 2), np.reshape(moved, (-1, 6)))
    assert rewards.tolist() == list(paid) and np.array_equal(terminal, rewards != 0) and closest.count(4) > 20


def test_numbering_and_starts(rng):
    game = make_game("dubins_grid", "small")
    states = game.states_at(indices := np.arange(game.num_states))
    assert np.array_equal(game.index_of(states), indices) and game.start_weights(states).sum() == 457_728
    drawn, starts = game.sample_initial(50_000, rng), states[game.start_weights(states)]
    assert game.start_weights(drawn).all()
    np.testing.assert_allclose(
        [drawn.mean(axis=0), drawn.std(axis=0)], [starts.mean(axis=0), starts.std(axis=0)], atol=0.03
    )


@pytest.mark.parametrize("state", [[1.2, 1, 0, 8, 7, 0], [1, 1, 0.3, 8, 7, 0], [1, 1, 0, 10.5, 7, 0]])
def test_a_state_off_the_lattice_is_refused(state):
    with pytest.raises(ValueError, match="off the lattice"):
        dubins_grid_v0.parallel_env().reset(options={"state": state})
    with pytest.raises(ValueError, match="off the lattice"):
        make_game("dubins_grid").step([state], [1], [1])


def test_an_arena_off_the_lattice_is_refused():
    with pytest.raises(ValueError, match=r"multiple of 0\.5"):
        make_game("dubins_grid", arena_width=7.2)
