"""The rules of Dubins Fog, against Dubins Grid and a plain reading of its page."""

import math

import numpy as np
import pytest

from simaz_envs import check_game, make_game


def random_states(game, rng, count=3000):
    grid = make_game("dubins_grid")
    poses = grid.states_at(rng.integers(grid.num_states, size=count))
    poses[::2, 3:5] = np.clip(poses[::2, :2] + rng.integers(-5, 6, (len(poses[::2]), 2)) / 2, 0, 10)
    return np.c_[poses, rng.integers(game.config.deadline, size=count), np.zeros(count)]


def test_the_moves_are_those_of_the_lattice_with_a_deadline(fog, rng):
    states, actions = random_states(fog, rng), rng.integers(3, size=(2, 3000))
    moved, rewards, ended = fog.step(states, *actions)
    poses, outcomes, decided = make_game("dubins_grid").step(states[:, :6], *actions)
    assert np.array_equal(moved[:, :6], poses) and np.array_equal(moved[:, 6], states[:, 6] + 1)
    assert np.array_equal(rewards, outcomes > 0) and np.array_equal(ended, decided | (states[:, 6] == 5))
    endings = fog.endings(moved[ended], rewards[ended])
    assert np.array_equal(endings["tag"], outcomes[ended] < 0) and (sum(endings.values()) == 1).all()


@pytest.mark.parametrize("seat", [0, 1])
def test_a_view_is_the_own_pose_and_the_other_within_range(fog, seat, rng):
    def four(x, y, heading):
        return [x / 5 - 1, y / 5 - 1, math.cos(heading), math.sin(heading)]

    states = random_states(fog, rng)
    for state, view in zip(states, fog.view(states, seat), strict=True):
        own, other = state[3 * seat :][:3], state[3 - 3 * seat :][:3]
        is_seen = round(2 * (own[0] - other[0])) ** 2 + round(2 * (own[1] - other[1])) ** 2 <= 16
        assert np.allclose(view, [*four(*own), is_seen, *np.multiply(four(*other), is_seen), state[6] / 6], atol=1e-7)


def test_the_starts(fog):
    starts, shares = fog.world.all_starts()
    expected = [[a, 1, math.pi / 2, d, 8, -math.pi / 2, 0, 0] for a in (3, 5, 7) for d in (4, 6)]
    assert np.allclose(starts, expected) and np.allclose(shares, 1 / 6)
    large, grid = make_game("dubins_fog", "large"), make_game("dubins_grid")
    drawn = [game.sample_initial(50, np.random.default_rng(1)) for game in (large, grid)]
    assert np.array_equal(drawn[0][:, :6], drawn[1]) and large.max_cycles == 20


def test_a_later_deadline_is_not_cut_short():
    assert make_game("dubins_fog", deadline=11).max_cycles == 11


@pytest.mark.parametrize(
    "settings,message",
    [
        ({"attacker_starts": [[3.2, 1, 0]]}, "attacker_starts.*off the lattice"),
        ({"defender_starts": [1, 2]}, "defender_starts must be a list of poses"),
        ({"arena_width": 9.7}, "multiple of 0.5"),
        ({"continuous_actions": True}, "has no continuous actions"),
    ],
)
def test_faulty_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        make_game("dubins_fog", **settings)


@pytest.mark.parametrize("preset", ["small", "standard", "large"])
def test_it_and_its_world_pass_the_checks(preset):
    game = make_game("dubins_fog", preset)
    assert check_game(game) is None and check_game(game.world) is None
