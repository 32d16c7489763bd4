import json
import math
from pathlib import Path

import numpy as np
import pytest

from simaz_envs import check_game, make_game

EARTH = 6_378_136.3


def reference(file):
    rows = [json.loads(line) for line in (Path(__file__).parent / "reference" / file).read_text().splitlines()]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def step_one(game, state, action_1=1, action_2=1):
    states, rewards, terminal = game.step([state], [action_1], [action_2])
    return states[0], rewards[0], terminal[0]


def circular(altitude, degrees):
    radius, angle = EARTH + altitude, math.radians(degrees)
    speed = math.sqrt(3.986004415e14 / radius)
    return [radius * math.cos(angle), radius * math.sin(angle), -speed * math.sin(angle), speed * math.cos(angle)]


def test_dubins_matches_an_independent_implementation(preset):
    rows = reference("dubins_tag.jsonl")
    states, rewards, terminal = make_game("dubins_tag", preset).step(rows["state"], *rows["actions"].T)
    error = states - rows["next_state"]
    error[:, 2::3] = np.angle(np.exp(1j * error[:, 2::3]))
    assert np.abs(error).max() < 1e-9
    assert rewards.tolist() == rows["reward"].tolist()
    assert terminal.tolist() == rows["terminal"].tolist()


def test_sda_matches_an_independent_implementation(preset):
    rows = reference(f"sda_custody_{preset}.jsonl")
    states, rewards, terminal = make_game("sda_custody", preset).step(rows["state"], *rows["actions"].T)
    assert (np.abs(states - rows["next_state"]) < [1e-3, 1e-3, 1e-6, 1e-6] * 2).all()
    assert np.abs(rewards - rows["reward"]).max() < 1e-9
    assert terminal.tolist() == rows["terminal"].tolist()


def test_expand_agrees_with_step_bit_for_bit(name, preset, rng):
    game = make_game(name, preset)
    states = make_game(name, "standard" if preset == "paper" else preset).sample_initial(50, rng)
    for _ in range(6):
        expanded = game.expand(states)
        for a1, a2 in np.ndindex(game.num_actions):
            for whole, part in zip(expanded, game.step(states, [a1] * 50, [a2] * 50), strict=True):
                np.testing.assert_array_equal(whole[:, a1, a2], part)
        states = expanded[0][np.arange(50), *rng.integers(game.num_actions[0], size=(2, 50))]
    check_game(game)


@pytest.mark.parametrize(
    ("state", "reward"),
    [
        ([5, 5.5, 0, 5, 5.6, 0], 1),  # The goal counts before the tag.
        ([3.5, 5, 0, 9, 9, 0], 0),  # Entering the goal pays on the next step.
        ([4, 5, 0, 9, 9, 0], 0),  # Its rim is outside.
        ([1, 1, 0, 2, 1.9, math.pi], -1),  # Over 1 apart before and after, but 0.9 in passing.
        ([1, 1, 0, 1, 2, 0], 0),  # Exactly the tag radius.
    ],
)
def test_dubins_by_hand(dubins, state, reward):
    assert step_one(dubins, state)[1:] == (reward, reward != 0)


def test_a_wall_stops_a_car_without_turning_it(dubins):
    assert step_one(dubins, [9.5, 2, 0, 1, 9, 0])[0][:3].tolist() == [10, 2, 0]


def test_dubins_heuristics(dubins):
    assert dubins.heuristic([[1, 1, 0, 9, 9, 0], [1, 9, 0, 9, 9, 0]], 0).tolist() == [2, 0]
    assert dubins.heuristic([[9, 1, 0, 1, 1, 0], [5, 9, 0, 5, 1, 0]], 1).tolist() == [1, 2]
    assert dubins.heuristic([[1, 5, 0, 9, 9, 0], [1, 5, 0, 1.1, 5.4, 0]], 0).tolist() == [1, 0]  # It swerves.


def test_starts(dubins, sda, rng):
    cars = dubins.sample_initial(5000, rng)
    assert np.hypot(*(cars[:, :2] - 5).T).min() >= 3
    assert 2 <= np.hypot(*(cars[:, :2] - cars[:, 3:5]).T).min() < 2.05
    assert make_game("dubins_tag", "paper").sample_initial(1, rng).tolist() == [[1, 1, math.pi / 4, 8, 7, math.pi]]
    observer, target = sda.sample_initial(5000, rng).view(complex)[:, 0::2].T
    np.testing.assert_allclose(np.percentile(abs(target) - EARTH, [0, 50, 100]), [600e3, 900e3, 1200e3], atol=15e3)
    np.testing.assert_allclose(np.percentile(abs(observer) - abs(target), [0, 100]), [-300e3, 300e3], atol=2e3)
    lead = np.angle(observer / target, deg=True)
    np.testing.assert_allclose([abs(lead).min(), lead.min(), lead.max()], [10, -120, 120], atol=0.5)


def test_only_the_paper_preset_has_a_shadow_on_the_sunlit_side(sda):
    sunlit, dark = circular(800e3, 10) + circular(800e3, 0), circular(800e3, 170) + circular(800e3, 180)
    assert step_one(sda, sunlit)[1] > 0
    assert step_one(sda, dark)[1] == step_one(make_game("sda_custody", "paper"), sunlit)[1] == 0


def test_losing_a_craft(sda):
    low, high = circular(105e3, 0), circular(900e3, 180)
    assert step_one(sda, low + high, 0, 1)[1:] == (-10, True)
    assert step_one(sda, high + low, 1, 0)[1:] == (10, True)
    assert step_one(sda, low + circular(105e3, 180), 0, 0)[1:] == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "chess"}, "dubins_tag, sda_custody"),
        ({"preset": "hard"}, "standard, paper"),
        ({"tag_radus": 2}, "Did you mean 'tag_radius'"),
        ({"dt": -1}, "dt must be above 0"),
        ({"dt": math.nan}, "dt must be finite"),
        ({"dt": "fast"}, "dt must be a number"),
        ({"max_cycles": 2.5}, "whole number"),
        ({"goal_center": (1, 2, 3)}, "list of 2"),
        ({"goal_center": (20, 2)}, "outside the arena"),
        ({"name": "sda_custody", "shadow": "none"}, "night_side, both_sides"),
        ({"name": "sda_custody", "min_altitude": 500e3}, "outside min_altitude"),
    ],
)
def test_bad_configurations(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_game(**{"name": "dubins_tag"} | arguments)


def test_impossible_starts_are_refused(rng):
    with pytest.raises(ValueError, match="no room"):
        make_game("dubins_tag", start_goal_distance=50).sample_initial(100, rng)


def test_configurations_are_frozen(dubins):
    with pytest.raises(AttributeError):
        dubins.config.dt = 2


@pytest.mark.parametrize(
    ("states", "actions", "message"),
    [
        (np.zeros((1, 5)), [0], r"shape \[n, 6\]"),
        (np.zeros(6), [0], r"shape \[n, 6\]"),
        (np.full((1, 6), np.inf), [0], "finite"),
        (np.zeros((1, 6)), [3], "Valid: 0, 1, 2"),
        (np.zeros((1, 6)), [-1], "invalid action -1"),
        (np.zeros((1, 6)), [0.0], "integers"),
        (np.zeros((1, 6)), [0, 0], "shape"),
    ],
)
def test_kernels_never_see_bad_input(dubins, states, actions, message):
    with pytest.raises(ValueError, match=message):
        dubins.step(states, actions, [0])


@pytest.mark.parametrize(
    ("game", "settings", "unit"),
    [
        ("sda_custody", {"start_phase_offset": (10, 30)}, "degrees"),
        ("dubins_tag", {"attacker_turn_rate": 45}, "degrees"),
        ("dubins_tag", {"defender_turn_rate": 5}, "degrees"),
        ("dubins_tag", {"start": "fixed", "fixed_start": (1, 1, 45, 8, 7, 180)}, "degrees"),
        ("sda_custody", {"mu": 398_600.4}, "km3/s2"),
        ("sda_custody", {"min_altitude": 100}, "km"),
        ("sda_custody", {"wavelength": 550}, "nm"),
    ],
)
def test_a_number_in_the_wrong_unit_gets_a_warning_and_keeps_its_value(game, settings, unit):
    with pytest.warns(UserWarning, match=f"probably in {unit}"):
        config = make_game(game, **settings).config
    assert {key: getattr(config, key) for key in settings} == settings
