"""The built-in continuous games, against the discrete ones and against outside references."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simaz_envs import ContinuousGame, Game, check_game, discretize, fold, make_game, tabulate
from simaz_envs.games import GAMES
from tests.continuous_games import BUILT_IN

PRESETS = [(name, preset) for name in BUILT_IN for preset in GAMES[name].presets]
ODD_SETTINGS = {
    "dubins_tag": {"attacker_speed": 1.5, "defender_speed": 0.7, "defender_turn_rate": 0.0, "dt": 0.3},
    "sda_custody": {"observer_burn": 33.3},
    "sda_custody_3d": {"observer_burn": 0.1, "observer_delta_v": 0.3, "target_delta_v": 0.0},
}


@pytest.mark.parametrize("is_odd", [False, True])
@pytest.mark.parametrize("name,preset", PRESETS)
@given(seed=st.integers(0, 2**32))
def test_every_discrete_action_gives_the_same_transition(name, preset, is_odd, seed):
    settings = ODD_SETTINGS[name] if is_odd else {}
    discrete, game = (make_game(name, preset, continuous_actions=flag, **settings) for flag in (False, True))
    points, rng = np.array(game.discrete_points), np.random.default_rng(seed)
    states = game.sample_initial(16, np.random.default_rng(seed))
    assert np.array_equal(states, discrete.sample_initial(16, rng))
    for _ in range(20):
        for ours, theirs in zip(discretize(game, points).expand(states), discrete.expand(states), strict=True):
            assert np.array_equal(ours, theirs)
        first, second = rng.integers(len(points), size=(2, len(states)))
        stepped = game.step(states, points[first], points[second])
        assert all(map(np.array_equal, stepped, discrete.step(states, first, second)))
        states = stepped[0][~stepped[2]]
        assert np.array_equal(game.observe(states), discrete.observe(states))


@given(turn=st.floats(-1, 1), throttle=st.floats(-1, 1), heading=st.floats(-3, 3), least=st.floats(0, 1))
def test_a_car_follows_simpsons_rule(turn, throttle, heading, least):
    game = make_game("dubins_tag", continuous_actions=True, attacker_speed=1.5, min_speed_share=least)
    moved = game.step([[3, 7, heading, 9, 1, 0]], [[turn, throttle]], [[0, 1]])[0][0]
    speed = 1.5 * np.interp(throttle, [-1, 1], [least, 1])
    headings = heading + turn * math.pi / 4 * np.array([0, 0.5, 1])
    expected = 3 + 7j + speed * np.exp(1j * headings) @ [1 / 6, 4 / 6, 1 / 6]
    assert moved[:2] == pytest.approx([expected.real, expected.imag])
    assert math.remainder(moved[2] - headings[-1], math.tau) == pytest.approx(0, abs=1e-12)


def propagated(game, position, velocity):
    vallado = pytest.importorskip("boinor.core.propagation").vallado
    # In centimetres, since boinor stops at an absolute tolerance.
    lagrange = vallado(game.config.mu * 100**3, position * 100, velocity * 100, game.config.dt, 1000)
    return np.reshape(lagrange, (2, 2)) @ [position, velocity]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["standard", "leo"])
def test_burns_in_three_dimensions_are_within_a_millimetre_of_boinor(preset, rng):
    game = make_game("sda_custody_3d", preset, continuous_actions=True)
    states, controls = game.sample_initial(200, rng), rng.uniform(-1.3, 1.3, (2, 200, 3))
    states[:50, [6, 13]] *= 0.02  # These tanks hold less than one burn.
    moved = game.step(states, *controls)[0]
    for row, seat in np.ndindex(200, 2):
        position, velocity, (fuel,) = np.split(states[row, 7 * seat : 7 * seat + 7], [3, 6])
        outward, normal = (one / np.linalg.norm(one) for one in (position, np.cross(position, velocity)))
        burn = game.config.observer_burn * np.clip(controls[seat, row], -1, 1)
        burn *= min(np.linalg.norm(burn), game.config.observer_burn, fuel) / np.linalg.norm(burn)
        expected = propagated(game, position, velocity + burn @ [outward, np.cross(normal, outward), normal])
        ours = moved[row, 7 * seat : 7 * seat + 7]
        assert math.dist(ours[:3], expected[0]) < 1e-3 and math.dist(ours[3:6], expected[1]) < 1e-6
        assert ours[6] == pytest.approx(fuel - np.linalg.norm(burn), abs=1e-12)


@pytest.mark.slow
def test_burns_in_the_plane_are_within_a_millimetre_of_boinor(preset, rng):
    game = make_game("sda_custody", preset, continuous_actions=True)
    states, shares = game.sample_initial(200, rng), rng.uniform(-1, 1, (200, 1))
    for state, share, moved in zip(states, shares, game.step(states, shares, -shares)[0], strict=True):
        position, velocity = np.append(state[:2], 0), np.append(state[2:4], 0)
        burnt = velocity * (1 + share * game.config.observer_burn / np.linalg.norm(velocity))
        assert math.dist(moved[:2], propagated(game, position, burnt)[0, :2]) < 1e-3


def test_a_burn_into_a_forbidden_orbit_is_a_free_coast(rng):
    states, rest = make_game("sda_custody_3d", "leo").sample_initial(8, rng), np.zeros((8, 3))
    settings = {"start_states": states, "min_altitude": 700e3, "observer_burn": 100.0}
    game = make_game("sda_custody_3d", "leo", continuous_actions=True, **settings)
    coasted = game.step(states, rest, rest)[0]
    assert np.array_equal(game.step(states, np.tile([0, -0.9, 0], (8, 1)), rest)[0], coasted)
    assert (game.step(states, np.tile([0, 0.9, 0], (8, 1)), rest)[0][:, 6] == coasted[:, 6] - 90).all()


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_control_outside_the_box_is_clipped(name, rng):
    game = make_game(name, continuous_actions=True)
    states, wild = game.sample_initial(30, rng), rng.normal(0, 2, (2, 30, len(game.action_names)))
    wild[0, 0, 0], wild[1, 1, 0] = np.inf, -np.inf
    before = wild.copy()
    assert all(map(np.array_equal, game.step(states, *wild), game.step(states, *np.clip(wild, -1, 1))))
    assert np.array_equal(wild, before)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_game_is_a_type_of_its_own_and_passes_the_checks(name):
    game = make_game(name, continuous_actions=True)
    assert isinstance(game, ContinuousGame) and not isinstance(game, Game) and not hasattr(game, "num_actions")
    assert make_game(game.name).settings == game.settings
    check_game(game)
    check_game(discretize(game))  # With its symmetry.
    for tool in (fold, tabulate):
        with pytest.raises(TypeError, match="discretize"):
            tool(game)


def test_a_grid_keeps_the_mirror_only_if_it_is_its_own_image():
    game = make_game("dubins_tag", continuous_actions=True)
    assert discretize(game).symmetry == make_game("dubins_tag").symmetry
    assert discretize(game, [[-1, 1], [0.5, 1]]).symmetry is None


@pytest.mark.parametrize(
    "name,settings,message",
    [
        ("dubins_grid", {"continuous_actions": True}, "dubins_grid has no continuous actions"),
        ("dubins_tag", {"continuous_actions": "yes"}, "true or false"),
        ("dubins_tag", {"continuous_actions": True, "min_speed": 0.1}, "Did you mean 'min_speed_share'"),
        ("dubins_tag", {"continuous_actions": True, "min_speed_share": 2}, "at most 1"),
        ("dubins_tag", {"min_speed_share": 0.5}, "unknown setting"),
    ],
)
def test_wrong_settings(name, settings, message):
    with pytest.raises(ValueError, match=message):
        make_game(name, **settings)
