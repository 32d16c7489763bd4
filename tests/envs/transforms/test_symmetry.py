"""`Game.fold`, the folded game, and what `check_game` says of a false symmetry."""

import numpy as np
import pytest

from simaz_envs import Game, check_game, fold, make_game
from simaz_envs.core.abilities import has_heuristic
from tests.games import Corridor, TableGame

ARENAS = [
    ({}, 8),
    ({"arena_height": 4, "goal_center": (2.5, 2)}, 4),
    ({"goal_center": (2, 2)}, 2),
    ({"goal_center": (2.5, 1)}, 2),
    ({"goal_center": (1, 2)}, 1),
]


def images(states, size):
    """The 8 symmetries of a square, by complex numbers."""
    places, headings = states[:, ::3] + 1j * states[:, 1::3] - size * (0.5 + 0.5j), np.exp(1j * states[:, 2::3])
    for turn in (1, 1j, -1, -1j):
        for mirror in (np.positive, np.conj):
            moved = turn * mirror(places) + size * (0.5 + 0.5j)
            yield np.stack([moved.real, moved.imag, np.angle(turn * mirror(headings))], axis=2).reshape(-1, 6)


@pytest.mark.parametrize("name", ["dubins_tag", "dubins_grid"])
def test_all_images_have_one_representative_among_them(name, rng):
    game = make_game(name, start_goal_distance=0, start_separation=0)
    states = game.sample_initial(5000, rng)
    wanted, is_an_image = game.observe(game.fold(states)[0]), False
    for image in images(states, 10):
        np.testing.assert_allclose(game.observe(game.fold(image)[0]), wanted, atol=1e-5)
        is_an_image |= np.abs(game.observe(image) - wanted).max(axis=1) < 1e-5
    assert is_an_image.all()


@pytest.mark.parametrize(("settings", "count"), ARENAS)
def test_an_arena_keeps_the_mirrors_that_keep_its_goal(settings, count):
    game = make_game("dubins_grid", "small", **settings)
    check_game(game, episodes=200)
    assert game.num_states / fold(game).num_states == pytest.approx(count, rel=0.01)
    assert (game.symmetry is None) == (count == 1)


class Slippery(Corridor):
    """One time in four the runner slips the other way."""

    step = Game.step

    def chance_outcomes(self, states, actions_1, actions_2):
        sides = [Corridor.step(self, states, own, actions_2) for own in (actions_1, 1 - actions_1)]
        return np.tile([0.75, 0.25], (len(states), 1)), *(np.stack(pair, axis=1) for pair in zip(*sides, strict=True))


class SampledSlippery(Corridor):
    bias = 0

    def sample_step(self, states, actions_1, actions_2, rng):
        return self.step(states, actions_1 ^ (rng.random(len(states)) < 0.25 + self.bias * actions_1), actions_2)


@pytest.mark.parametrize(
    "make", [Corridor, Slippery, SampledSlippery, TableGame, lambda: make_game("dubins_tag", "paper")]
)
def test_a_true_symmetry_passes_and_so_does_the_folded_game(make, rng):
    game = make()
    check_game(game)
    check_game(folded := fold(game))
    states = folded.sample_initial(50, rng)
    moved, _, ended = folded.sample_step(states, np.zeros(50, int), np.ones(50, int), rng)
    for own in (states, moved[~ended]):
        np.testing.assert_allclose(game.fold(own)[0], own)
    assert has_heuristic(folded) == has_heuristic(game)


def altered(change, base=Corridor):
    return type("Altered", (base,), {"fold": lambda self, states: change(states, *base.fold(self, states))})()


class Lopsided(Corridor):
    def step(self, states, actions_1, actions_2):
        moved, rewards, terminal = super().step(states, actions_1, actions_2)
        return moved, rewards + 0.01 * (moved[:, 0] == 2), terminal


class Windy(SampledSlippery):
    bias = 0.6


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (altered(lambda given, *folded: folded[0]), "must return the representatives"),
        (altered(lambda given, states, first, second: (states, first, first)), r"must have shape \[16, 3\]"),
        (altered(lambda given, states, first, second: (states, 0 * first, second)), "every action once"),
        (altered(lambda given, states, first, second: (states, np.sort(first), second)), "no symmetry: actions"),
        (altered(lambda given, states, first, second: (states, np.sort(first), second), Slippery), "no symmetry"),
        (altered(lambda given, states, first, second: (states, first, np.sort(second))), "illegal one"),
        (altered(lambda given, states, first, second: (-given, first, second)), "leave a representative"),
        (altered(lambda given, states, *maps: (np.abs(given, out=given), *maps)), "changed the states"),
        (Lopsided(), "another reward"),
        (Windy(), "no symmetry"),
    ],
)
def test_a_false_symmetry_is_named(game, message):
    with pytest.raises(ValueError, match=message):
        check_game(game)
